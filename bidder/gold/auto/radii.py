"""How wide to probe: in proportion to the error in the best bid that wider probes would lessen."""

import math

from bidder.gold.auto.estimates import ChannelEstimate, Summary
from bidder.gold.auto.params import Params
from bidder.gold.auto.table import UNCOUNTED, Table
from bidder.gold.auto.terms import Evidence
from bidder.gold.compiled import Rows, clip, kernel, procedure


@procedure
def size_probes(
    evidence: Evidence,
    table: Table,
    params: Params,
    summary: Summary,
    channels: Rows[ChannelEstimate],
) -> None:
    """Set the radius that the channels share, and each one's own. Also the error of the bids."""
    terms, spend, variance = evidence.terms, 0.0, 0.0
    for channel in channels:
        spend += channel.spend
        variance += channel.spend * channel.curve.slope_variance
    summary.error = summary.gain * math.sqrt(variance / spend + summary.worth_variance)
    # Under a limit, the average return matters more than the slopes do.
    limited = summary.progress.binds or not terms.for_profit or (terms.reported and evidence.held)
    most = params.limited_probe / max(summary.cost_slope, 1.0) if limited else params.max_radius
    width = summary.gain * (params.probe_width if terms.reported else params.bid_probe_width)
    if not table.named:  # Where limits hold the bid, a probe matters only if it could free it.
        width /= max(_held_by(evidence, channels) / summary.error, 1.0) ** 2
    for channel in channels:
        radius = width * math.sqrt(channel.curve.slope_variance * channel.luck)
        radius = max(min(radius, most), params.min_radius)
        if table.named:
            channel.radius = radius if table.volume_kind == UNCOUNTED else params.channel_radius
        else:
            summary.radius, summary.min_probe = radius, params.min_probe
            own = params.split_probe_width * math.sqrt(
                channel.relative_variance * channel.relative_luck
            )
            channel.radius = max(own, params.min_radius) if len(channels) > 1 else 0.0


@kernel
def _held_by(evidence: Evidence, channels: Rows[ChannelEstimate]) -> float:
    """The log of how far the limits and budgets keep the best bids' sum."""
    best = allowed = pivot = 0.0
    for index in range(len(channels)):
        bounds = evidence.channels[index]
        best += channels[index].bid
        allowed += clip(channels[index].bid, bounds.low, bounds.high)
        pivot += bounds.pivot / evidence.factor
    allowed = min(allowed, evidence.terms.tick_budget, pivot if evidence.held else math.inf)
    return abs(math.log(best / allowed))
