"""Every constant of the fit.

A *spread* is the standard deviation of a log, and a *drift* is one for each root day. A *young*
drift is for each root doubling or so of the campaign's age, since a new campaign's market moves
quickly on any clock. Times are in days.
"""

from typing import NamedTuple


class Params(NamedTuple):
    # Which reports there are
    kind_days: float = 3.0  # over which the kind of volume is judged
    kind_share: float = 0.6  # of the cost, that must carry it
    named_keep: float = 0.8  # per period, when judging whether reports name their channels
    unknown_bid: float = 0.1  # the weight of history that has no applied bids

    # Late sales, before the delay curve has seen them
    tail: float = 0.5  # the share of all sales that come late
    tail_doublings: float = 9.5  # of age before the window, over which they come
    tail_growth: float = 1.15  # from one doubling to the next
    tail_sales: float = 12.0  # that this prior is worth
    tail_memory: float = 0.25  # per doubling, when the ages seen scale the prior down
    delay_prior_sales: float = 100.0  # that a campaign's own delay_prior is worth

    # Slopes
    slope_spread: float = 4.0  # of a slope before any evidence; not of its log
    roughness: float = 0.65  # change in a slope, as a share of it, for each log of the bid
    slope_drift: float = 0.03
    young_slope_drift: float = 0.15
    nearness: float = 0.3  # log of the distance at which a bid's levels count a quarter
    furthest: float = 0.7  # log of the most that a curve's centre is from the latest bids,
    bid_furthest: float = 1.6  # and the same where a bid is its own cost
    traffic_spread: float = 0.25  # from day to day
    traffic_drift: float = 0.03
    price_spread: float = 0.05
    price_drift: float = 0.015
    tick_noise: float = 0.05  # the variance of a channel's traffic between ticks of a day
    ratio_noise: float = 0.005  # the same for a price, or a rate of sales
    burst: float = 2.5  # times the usual traffic. What a period has beyond that may be one tick's.
    wild_residual: float = 4.0  # in standard deviations, at which a period counts half
    noise_weight: float = 4.0  # residuals that a guess at a noise is worth

    # Prices
    price_slope: float = 0.7  # d log price / d log bid, to carry a price to a nearby bid
    price_slope_spread: float = 0.3
    price_days: float = 4.0  # that a price is remembered at least,
    price_clicks: float = 100.0  # and about this many clicks
    price_error: float = 0.02  # least spread of a price over its bid
    channel_price_spread: float = 0.5  # of that ratio, for a channel with no clicks
    spend_days: float = 30.0

    # The landscape, where costs are reported
    width: float = 0.45  # the spread of rivals' prices,
    width_spread: float = 0.8  # and the spread of that
    shape_spread: float = 0.15  # of a market's elasticity of volume, as a share of it
    ratio_spread: float = 0.1  # of its second price over the bid
    pure_rule: float = 0.3  # the chance of a second-price auction, and of a first-price one
    rule_spread: float = 0.1  # of p around the coarse grid,
    channel_rule_spread: float = 0.03  # and around the fine one
    exact_bids: float = 0.6  # the chance that bids are per click, and are not multiplied
    boost: float = 0.22  # the log of a platform's multiplier
    boost_spread: float = 0.2
    median_offset: float = 0.1  # log(starting bid / median price)
    median_spread: float = 1.0
    channel_median_spread: float = 0.55  # around the others'
    median_worth: float = 0.4  # The median price follows a channel's worth to this power,
    median_start: float = 0.3  # and its starting bid to this one.
    median_power_spread: float = 0.3  # of these two powers
    median_spread_spread: float = 0.3  # of channel_median_spread
    reach: float = 0.3  # A channel with clicks is unlikely to win much less than this share.
    unseen_clicks: float = 0.3  # For one without, winning under this share means more on offer.
    tempering: float = 0.7  # the weight of a channel's evidence on the shape
    own_shape: float = 0.05  # the odds that a channel has a shape of its own
    quality: float = 0.02  # A click's worth follows its price to this power.
    adverse: float = 0.075  # The same over a prediction: what rivals leave cheap is worth less.
    quality_spread: float = 0.15

    # The landscape, where a bid is its own cost
    bid_width: float = 0.88
    bid_width_spread: float = 0.22
    bid_median_offset: float = 0.0
    bid_median_spread: float = 1.8

    # The campaign's worth
    prior_sales: float = 3.0  # that the starting bid is worth as evidence
    target_prior_sales: float = 5.0  # the same under a target
    most_under_market: float = 2.0  # log of the most that the market may be above the first win
    first_clicks: float = 30.0  # that halve this
    prediction_sales: float = 7.0  # the same for a prediction
    trust: float = 0.1  # the chance that a prediction is right
    target_trust: float = 0.93  # Under a target, luck in the first sales costs more than a bias.
    bias_spread: float = 0.6  # of a prediction that is not
    most_marginal: float = 4.0  # the most that a start implies a click is worth, over its price
    clicks_per_sale: float = 60.0  # until one is seen
    order_spread: float = 1.05  # the standard deviation of a sale's value, over its mean
    order_weight: float = 10.0  # sales, at which a period's say on that counts half
    order_pace: float = 0.25  # how quickly that mean drifts and jumps, beside the rate of sales
    drift: float = 0.022
    young_drift: float = 0.06
    jump_days: float = 200.0  # between jumps
    young_jumps: float = 0.01
    jump_again: float = 0.3  # A jump t days ago adds the hazard jump_again / (t + jump_settles).
    jump_settles: float = 2.0
    jump_spread: float = 0.5
    period_spread: float = 0.05  # of a short period's rate, by chance

    # Channels' worths
    worth_spread: float = 0.52  # of the rate of sales between channels
    order_variety: float = 0.25  # of the mean order between channels
    spread_weight: float = 6.0  # large channels that these two are worth as evidence
    channel_drift: float = 0.02
    start_worth: float = 0.5  # Worth follows the starting bid to this power.
    start_worth_spread: float = 0.4
    start_order: float = 0.1  # The same for the mean order.
    start_order_spread: float = 0.2
    split_spread: float = 0.5  # of the marginal return, where reports name no channel
    split_jump: float = 1.5  # the standard deviation of a jump in it
    min_probe: float = 0.4  # of an even share: the least that such a probe is scaled by

    # Hours and weekdays
    pattern_odds: float = 0.5  # that a shape is there
    pattern_spread: float = 0.25  # of its size
    pattern_noise: float = 0.15  # of one part of one day or week, by chance
    pattern_days: float = 150.0  # after which a block counts a quarter

    # Promotions
    promotion_spread: float = 0.4  # of the true rate of sales over the announced one
    promotion_order_spread: float = 0.15  # of the mean order in one, over the usual one

    # From estimates to bids
    optimism: float = 1.0  # lift in worth, per variance of its log and elasticity of the outcome
    most_optimism: float = 1.5  # in standard deviations
    channel_optimism: float = 0.3
    step_up: float = 0.7  # log of the most that a best bid is above the latest that was seen,
    step_down: float = 0.95  # and that it is below the lowest that has won
    catch_up_days: float = 6.0  # in which a target's shortfall is worked off
    catch_up_sales: float = 350.0  # at which the results so far weigh as much as the model
    catch_up_memory: float = 20.0  # days, after which a shortfall or a surplus fades
    most_catch_up: float = 0.28  # log of the most that it changes the target
    caution: float = 0.6  # added to a target, times the squared share of sales to come

    # Probes, as shares of the pivot
    probe_width: float = 0.6  # in standard deviations of the best bid
    bid_probe_width: float = 1.35  # the same where a bid is its own cost, and prices tell nothing
    split_probe_width: float = 0.5  # the same for the split, where reports name no channel
    min_radius: float = 0.02
    max_radius: float = 0.3
    channel_radius: float = 0.045  # where each of several channels has its own clicks
    limited_probe: float = 0.05  # the most that one changes the cost, under a target or a budget
