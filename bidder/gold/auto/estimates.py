"""What a fit returns."""

from typing import Annotated, NamedTuple

from bidder.gold.auto.evidence import AGES
from bidder.gold.auto.landscape import Curve
from bidder.gold.auto.markets import KNOTS
from bidder.gold.auto.table import Span
from bidder.gold.compiled import Floats, Rows


class Seasonality:
    """A click's worth over its mean, and the standard deviations of the logs."""

    hours: Annotated[Floats, 24]
    weekdays: Annotated[Floats, 7]
    hour_sds: Annotated[Floats, 24]
    weekday_sds: Annotated[Floats, 7]


class Progress:
    """Toward the stricter target, in value or sales for each unit of cost."""

    least_return: float  # 0 for none, or while it needs the value of a sale and that is unknown
    achieved: float  # since the target was set, with the sales that are still to come
    achieved_sd: float  # of its log
    days: float  # that `achieved` covers
    binds: bool


class Drought:
    """The latest time in which sales were far under those due."""

    found: bool
    is_over: bool
    by_count: bool  # `seen` and `due` are sales, and not their value.
    starts: int  # Unix microseconds
    ends: int  # the time of the fit, until it is over
    seen: float
    due: float


class Summary:
    """Of the campaign as a whole. Its *outcome* is value, or sales where it counts those."""

    modelled: bool  # It has paid for something.
    named: bool  # Each channel has its own evidence.
    volume_kind: int
    worth: float  # the outcome of a unit of volume
    worth_variance: float  # of its log
    trust: float  # the chance that the prediction is right
    sale_size: float  # the variance of the outcome, for each unit of it
    order: float  # the mean value of a sale; 0 if unknown
    quality: float  # A click's worth rises with its price to this power.
    cost_slope: float  # d log cost / d log bid
    outcome_slope: float  # d log outcome / d log bid
    gain: float  # d log(best bid) / d log(worth)
    marginal_return: float  # that the best bids share
    error: float  # of the best bids, as a share of them
    radius: float  # of the probe that all channels share
    min_probe: float  # of an even share: the least that a channel's own probe is scaled by
    early_share: float  # of the outcome, received by learn_after
    early_cost_share: float
    progress: Progress
    promotion: int  # the number of the latest that has evidence; 0 for none
    promotion_surprise: float  # the log of its fitted rate over the announced one
    seasonality: Seasonality
    delay_shares: Annotated[Floats, AGES]  # of the outcome, by bin of age
    drought: Drought


class ChannelEstimate:
    """Levels are at the curve's centre."""

    curve: Curve
    spend: float  # cost in a day
    price: float  # cost of a unit of volume
    relative_worth: float  # over the campaign's
    relative_variance: float  # of its log
    luck: float  # the share of the slopes' variance that wider probes would lessen,
    relative_luck: float  # and of the relative worth's
    worth: float  # the outcome of a unit of volume
    hoped: float  # the same, with optimism
    outcome: Annotated[Floats, KNOTS]  # over that at the centre
    lowest: float  # the logs of the bids between which the evidence speaks
    highest: float
    bid: float  # the best, before limits
    radius: float  # of its own probes


class Estimates(NamedTuple):
    summaries: Rows[Summary]  # of length one
    channels: Rows[ChannelEstimate]
    periods: Rows[Span]
