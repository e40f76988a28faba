"""The constants of `auto`, each with its unit and what changing it costs.

A point is 1% of the best fixed bid's profit. The costs are those of halving or doubling one
constant, in `gold-replay bench learning` on the nine click markets, by the worst of the three kinds
of spend event, unless another benchmark is named. "Flat" means under half a point either way.
"""

# Memory
PERIODS = 20  # Each one adds 368 bytes to a campaign, and a twentieth to the time of a fit.
DRIFT = 0.04  # sd of the log of a level, per root day. Doubled, it costs 0.7 points.
ROUGHNESS = 0.4  # change in a slope per log of the bid, in prior sds. Doubled, 0.8 points.
BREAK_DAYS = 200.0  # days between jumps of the market. Halved, it costs 0.6 points.
BREAK_SIZE = 0.5  # sd of the log of such a jump. Flat.

# Priors
PRIOR_SALES = 3.0  # sales that the starting bid is worth as evidence. Halved, 1.1 points.
TICKS_PER_SALE = 150.0  # paid ticks whose cost one sale is worth, until one is seen. Flat.
COST_ELASTICITY = 1.5  # d log cost / d log bid, and its sd. With cost alone, 5 or 9 points.
SLOPE_SD = 0.15  # of a slope: of volume to cost, or of value to volume. Doubled, 3.7 points.
SATURATION = 0.6  # -d log(slope) / d log(average return), where a tick costs its bid. Flat.
SPLIT_SD = 0.5  # of a channel's return over its campaign's. Doubled, four channels lose 13% more.

# Late sales, before the delay curve has seen them
TAIL = 0.06  # share of all sales for each doubling of age. Halved, it costs 2.6 points.
TAIL_GROWTH = 1.2  # factor from one doubling to the next. At 1, iPinYou with delays loses 2 points.
TAIL_SALES = 15.0  # sales that this prior is worth. Halved, it costs 0.8 points.
TAIL_MEMORY = 0.25  # weight kept per doubling, when the ages seen scale the prior down. Flat.

# Probes and steps
PROBE_WIDTH = 0.6  # radius, in sds of the best bid. Halved, it costs 0.8 points; doubled, 1.7.
MIN_RADIUS = 0.02  # share of the pivot. Doubled, four channels lose 36% more.
MAX_RADIUS = 0.25  # share of the pivot. Halved, it costs 0.9 points; doubled, 0.5.
OPTIMISM = 1.2  # lift in the return, per variance of its log. Halved, 1.2 points; doubled, 1.9.
MIN_CURVATURE = 0.5  # least -d log(marginal return) / d log(bid), which bounds a step. Flat.
SCOUT = 0.15  # of an even share: the least that a channel's probes are scaled by. Flat.

# Trouble, which the benchmarks have none of
FREAK = 4.0  # times the noise of all other amounts. Lower, real but rare big sales are ignored.
PATIENCE = 0.5  # days of no wins or no sales before it reacts. Lower, a quiet night moves the bid.
HEADROOM = 4.0  # sds of the level that an idle campaign may rise by. At 0, it can stay priced out.
CATCH_UP_DAYS = 7.0
X_GAIN = 1.0
X_LOW = 0.75
X_FAST = 20.0
X_SLOW = 200.0
X_Z = 1.5
X_RISE = 0.3
X_SPREE = 0.4
X_PROBE = 0.2
X_FALL = 0.3
X_OPT = 0.5
