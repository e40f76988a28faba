"""What the engine asks of a learner, whichever of the two it is."""

import math

from bidder.engine.state import Campaign
from bidder.gold import paper
from bidder.gold.auto import evidence, guards, probe
from bidder.gold.auto import learner as auto
from bidder.gold.auto.evidence import Report, Series
from bidder.gold.auto.spells import Spell
from bidder.gold.auto.table import PREDICTED
from bidder.gold.compiled import Rows, kernel, procedure
from bidder.gold.pool import VOID, Slot
from bidder.gold.space import Channel, fit_budget, total_pivot
from bidder.rewards import curve
from bidder.rewards.calibration import calibrate
from bidder.rewards.entries import APPLIED, CHANGE, HISTORY, SETTLEMENT, Entry
from bidder.time_units import DAY, HOUR

MAX_FOLDED = 8  # per update


@kernel
def perturb(campaign: Campaign, series: Rows[Series], channels: Rows[Channel], slot: Slot) -> float:
    """Set the amounts for a new slot. Returns the error of the pivot, as a share of it."""
    if campaign.paper:
        paper.perturb(campaign.schedule, channels, slot)
        fit_budget(channels, campaign.allowance)
        return slot.radius * len(channels) / total_pivot(channels)
    slot.radius = probe.perturb(campaign.auto, series, channels, slot.tick, campaign.allowance)
    return campaign.auto.summary.error or 1.0


@kernel
def note_bid(
    campaign: Campaign,
    series: Rows[Series],
    spells: Rows[Spell],
    channels: Rows[Channel],
    slot: Slot,
) -> None:
    if not campaign.paper:
        auto.note_bid(
            campaign.auto, series, spells, channels, slot, campaign.tick_us, campaign.day.start
        )
        for channel in channels:
            channel.in_force = channel.amount or channel.in_force


@kernel
def follow_season(campaign: Campaign, channels: Rows[Channel], time: int) -> None:
    """Move the pivot for a tick that is about to open: for its hour and weekday, or up the ramp."""
    learner = campaign.auto
    middle = time + campaign.tick_us // 2
    if campaign.paper:
        return
    if not learner.summary.modelled:
        if learner.search.ramp < 0:
            guards.ramp_up(learner.search, campaign.tick)
            end_update(campaign, channels)
        return
    if learner.factor_from <= middle < learner.factor_until:
        return
    season = learner.summary.seasonality
    midnight = campaign.day.start
    learner.factor_from = middle - (middle - midnight) % HOUR
    learner.factor_until = learner.factor_from + HOUR
    worth = (
        season.hours[(middle - midnight) % DAY // HOUR]
        * season.weekdays[evidence.weekday_of(middle, midnight)]
    )
    learner.log_factor = learner.summary.gain * math.log(worth)
    learner.factor = math.exp(learner.log_factor)
    end_update(campaign, channels)


@kernel
def receive(
    campaign: Campaign,
    series: Rows[Series],
    spells: Rows[Spell],
    entry: Entry,
    cost: float,
    late: bool,
) -> None:
    """See an entry as it arrives. It is `late` if its tick has left the pool."""
    if campaign.paper:
        awaited = campaign.learn_after < campaign.window
        curve.receive(campaign.value_curve, entry.tick, entry.age, entry.value if awaited else 0.0)
        curve.receive(campaign.cost_curve, entry.tick, entry.age, cost)
        if campaign.auto.past.count == 0:  # Otherwise it has evidence from a time under `auto`.
            return
    learner = campaign.auto
    sales = entry.sales if entry.kind == CHANGE else 0.0
    report = Report(cost, entry.clicks, entry.expected, sales, entry.value)
    if campaign.learn_after < campaign.window:
        auto.note_delay(learner, spells, entry.tick, entry.age, report, entry.kind == SETTLEMENT)
    if cost > 0:
        guards.note_payment(learner.search, entry.tick, campaign.tick_us / DAY)
    place = _place_of(campaign, series, entry)
    if place >= 0:
        auto.receive_named(learner, series[place], entry.tick, report)
    if late:
        auto.receive_late(learner, series, entry.tick, report)


@kernel
def _place_of(campaign: Campaign, series: Rows[Series], entry: Entry) -> int:
    """Of the series that an entry is for, or -1. A lone channel needs no name."""
    if len(series) == 0 or entry.channel > campaign.place.width:
        return -1
    return 0 if campaign.place.width == 1 else entry.channel - 1


@procedure
def receive_outside_pool(
    campaign: Campaign,
    series: Rows[Series],
    spells: Rows[Spell],
    channels: Rows[Channel],
    entry: Entry,
    time: int,
) -> None:
    """History, and the bids that were applied. The paper's method has no use for either."""
    learner = campaign.auto
    place = _place_of(campaign, series, entry)
    is_bid = entry.kind >= APPLIED
    sign = 1.0 if entry.kind == APPLIED else -1.0
    if campaign.paper or (is_bid and not 0 < entry.channel <= len(channels)):
        return
    if entry.kind == APPLIED and entry.amount > 0:
        channel = channels[entry.channel - 1]
        is_latest = entry.tick == campaign.tick if entry.tick else campaign.tick == 0
        if is_latest and (entry.tick or entry.ends >= channel.in_force_until):
            channel.in_force = entry.amount
            channel.in_force_until = entry.ends
    if entry.tick != HISTORY:
        auto.receive_applied(learner, series, place, entry.tick, entry.amount, sign)
        return
    index = auto.history_period(
        learner, series, spells, entry.starts, entry.ends, campaign.day.start
    )
    period = learner.past.periods[index]
    if is_bid:
        cell = series[place].periods[index].sides[0] if place >= 0 else period.sides[0]
        evidence.add_applied(cell, sign * (entry.ends - entry.starts) / DAY, entry.amount)
        return
    report = Report(entry.cost, entry.clicks, entry.expected, entry.sales, entry.value)
    evidence.add_to_period(period, 0, (entry.starts + entry.ends) // 2, 0.0, 0.0, report)
    if place >= 0:
        evidence.add_report(series[place].periods[index].sides[0].sums, report, 1.0)


@kernel
def refresh(campaign: Campaign, clock: int, held: bool) -> None:
    """Begin to close a tick, with everything up to tick `clock` received."""
    campaign.auto.outage.waited |= held
    if campaign.paper:
        curve.refresh(campaign.value_curve, clock)
        if campaign.reported:
            curve.refresh(campaign.cost_curve, clock)


@kernel
def estimate(campaign: Campaign, slot: Slot) -> None:
    """Scale what a tick has received by `learn_after` up to what it should come to."""
    summary = campaign.auto.summary
    share = campaign.value_curve.share
    cost_share = campaign.cost_curve.share
    if not campaign.paper:
        share = summary.early_share or 1.0
        cost_share = summary.early_cost_share or 1.0
    slot.cost /= cost_share
    if slot.expected <= 0:
        slot.value /= share
    elif campaign.paper:
        slot.value = calibrate(campaign.calibration, slot.value, slot.expected / cost_share, share)
    else:
        calibrated = summary.volume_kind == PREDICTED and not campaign.auto.terms.for_sales
        slot.value = slot.expected / cost_share * (summary.worth if calibrated else 1.0)


@kernel
def ticks_per_update(campaign: Campaign) -> int:
    return 1 if campaign.paper else 1 + MAX_FOLDED


@kernel
def learn(
    campaign: Campaign,
    series: Rows[Series],
    spells: Rows[Spell],
    channels: Rows[Channel],
    slot: Slot,
) -> None:
    """Take in a tick from the pool."""
    if campaign.paper:
        paper.update(campaign.schedule, channels, slot, campaign.tick, campaign.tick_budget)
    else:
        auto.learn(campaign.auto, series, spells, slot, campaign.tick_us)


@kernel
def retire(campaign: Campaign, series: Rows[Series], spells: Rows[Spell], slot: Slot) -> None:
    """A tick that `auto` bid before a change to `paper` stays evidence, as its late sales will."""
    if slot.state == VOID and evidence.find(campaign.auto.past, slot.tick) >= 0:
        auto.learn(campaign.auto, series, spells, slot, campaign.tick_us)
        campaign.auto.must_fit &= not campaign.paper
    else:
        auto.release(campaign.auto, slot)


@kernel
def end_update(campaign: Campaign, channels: Rows[Channel]) -> None:
    """Move `auto`'s pivot, unless the pacer is about to."""
    if not (campaign.paper or (campaign.reported and campaign.paced_rate < math.inf)):
        probe.move(campaign.auto, channels, campaign.allowance, math.inf)


@kernel
def move_within(campaign: Campaign, channels: Rows[Channel], ceiling: float) -> None:
    """Move as near the best bids as a ceiling on the channels' weighted sum allows."""
    probe.move(campaign.auto, channels, campaign.tick_budget, ceiling)


@procedure
def move_at_once(campaign: Campaign, channels: Rows[Channel], budget: float) -> None:
    """Where a bid is its own cost, move within this tick's allowance, and not the last one's."""
    if campaign.reported:
        end_update(campaign, channels)
    else:
        probe.move(campaign.auto, channels, budget or campaign.allowance, math.inf)


@kernel
def cost_elasticity(campaign: Campaign) -> float:
    """For the pacer, which a figure that is too high only slows, and one too low unsettles."""
    return max(campaign.auto.summary.cost_slope, 1.5)


@kernel
def is_held_back(campaign: Campaign) -> bool:
    """Would it bid more without its budgets?"""
    return not campaign.paper and campaign.auto.shadow_price > 0.03
