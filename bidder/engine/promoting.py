"""Promotions in the tick: they move the bid, and draw a budget toward themselves."""

from bidder.engine import learner, traffic
from bidder.engine.state import Campaign
from bidder.gold.auto.promotions import mean_rate, rate_of
from bidder.gold.auto.spells import Spell, within
from bidder.gold.compiled import Rows, clip, kernel, procedure

MOST_WEIGHT = 4.0  # of a promotion's tick in a budget, so that a wrong rate starves no other day


@kernel
def follow(campaign: Campaign, spells: Rows[Spell], time: int) -> bool:
    """Set the promotions' factor for a tick that is about to open, and say if it has changed."""
    if len(spells) == 0 and campaign.auto.promotion_factor == 1:
        return False
    return _set_factor(campaign, spells, time)


@procedure
def _set_factor(campaign: Campaign, spells: Rows[Spell], time: int) -> bool:
    auto = campaign.auto
    factor = mean_rate(spells, auto.summary, time, time + campaign.tick_us) ** _gain(campaign)
    changed = factor != auto.promotion_factor
    auto.promotion_factor = factor
    return changed and not campaign.paper


@kernel
def _gain(campaign: Campaign) -> float:
    """Until the first fit, a bid is taken to be in proportion to the worth."""
    return campaign.auto.summary.gain or 1.0


@procedure
def budget_share(
    campaign: Campaign, spells: Rows[Spell], time: int, end: int, most: float
) -> float:
    """This tick's part of a budget that lasts until `end`, over its part without promotions.

    A tick's weight is what its promotion does to the cost of the best bid, up to `most`.
    """
    week = campaign.week
    summary = campaign.auto.summary
    tick_ends = min(time + campaign.tick_us, end)
    power = _gain(campaign) * (learner.cost_elasticity(campaign) if campaign.reported else 1.0)
    heaviest = clip(most, 1.0, MOST_WEIGHT)
    this = mean = 1.0
    for place in within(spells, time, end):
        spell = spells[place]
        more = clip(rate_of(spell, summary) ** power, 1 / MOST_WEIGHT, heaviest) - 1
        mean += more * traffic.share_of(week, spell.starts, spell.ends, time, end)
        this += more * traffic.share_of(week, spell.starts, spell.ends, time, tick_ends)
    return this / mean
