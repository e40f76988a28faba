"""The constants of `auto`, each with its unit and what changing it costs.

A point is 1% of the best fixed bid's profit. The costs are rough guides, from halving or doubling
one constant at a time while tuning: on the nine click markets of `gold-replay bench learning`, by
the worst kind of spend event, unless another is named. "Flat" is under half a point either way.
"""

# Memory
PERIODS = 20  # Each one adds 420 bytes to a campaign, and a twentieth to the time of a fit.
DRIFT = 0.04  # sd of the log of a level, per root day. Doubled, it costs 0.7 points.
ROUGHNESS = 0.4  # change in a slope per log of the bid, in prior sds. Doubled, 0.8 points.
BREAK_DAYS = 200.0  # days between jumps of the market. Halved, it costs 0.6 points.
BREAK_SIZE = 0.5  # sd of the log of such a jump. Flat.

# Priors
PRIOR_SALES = 3.0  # sales that the starting bid is worth as evidence. Halved, 1.1 points.
TICKS_PER_SALE = 150.0  # paid ticks whose cost one sale is worth, until one is seen. Flat.
COST_ELASTICITY = 1.5  # d log cost / d log bid, and its sd. With cost alone, 5 or 9 points.
SLOPE_SD = 0.15  # of a slope: of volume to cost, or of value to volume. Doubled, 4 points.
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

# Targets. Their costs are on the rows of `--only tuning-goals`.
TARGET_FALL = 0.65  # -d log(average return) / d log(bid): its prior, and the least for a step.
CATCH_UP_DAYS = 5.0  # days in which a shortfall is worked off. Shorter, the bid chases luck.
CATCH_UP_SALES = 300.0  # sales at which the results so far weigh as much as the model. Flat.
MARGIN = 0.6  # added to a target, times the squared share of sales to come. At 0, it ends 2% short.
TRUST_ODDS = 10.0  # that a prediction is right. At 3, one-day campaigns lose a point.
GOAL_PROBE = 0.1  # change in cost that a probe makes under a limit. Doubled, up to 3 points.

# Pacing
PACE_REPORTS = 200.0  # reports of cost that it remembers. Tripled, one-day campaigns lose a point.
PACE_STEP = 0.3  # log of the most that a bid may rise in a tick, and above those that won.
SPREE = 0.4  # log of the most that a bid may be above the one for an average day.
NIGHT_DIP = 0.7  # share of traffic missing at night, on the first day. At 0, that loses 8 points.
