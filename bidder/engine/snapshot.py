"""One campaign's state on its own: made fresh, or carried over to new settings."""

import math
from typing import NamedTuple

import numpy as np

from bidder.config import ConfigError, Settings, format_duration
from bidder.engine.budgets import NEVER
from bidder.engine.days import DAY, day_around
from bidder.engine.state import Campaign
from bidder.gold.auto import learner
from bidder.gold.auto.channels import LEAD
from bidder.gold.auto.periods import SALES, VALUE
from bidder.gold.auto.split import OF_COST, OF_TICKS, OF_VALUE
from bidder.gold.ball import inner_ball
from bidder.gold.compiled import Floats, Rows, entry_point, rows
from bidder.gold.directions import key_of
from bidder.gold.pool import VOID, Probe, Slot
from bidder.gold.space import Channel, project
from bidder.rewards import curve
from bidder.rewards.curve import EARLY_BINS, LATE_BINS, Curve

TINY_FLOOR = 1e-6  # of max_bid: what a min_bid of 0 means to a learner that works in percentages


class Snapshot(NamedTuple):
    settings: Settings
    campaign: Rows[Campaign]  # of length one
    channels: Rows[Channel]
    slots: Rows[Slot]  # without gaps
    probes: Rows[Probe]


def fresh(settings: Settings) -> Snapshot:
    """A campaign before its first tick."""
    snapshot = Snapshot(
        settings,
        rows(Campaign, 1),
        rows(Channel, len(settings.channels)),
        rows(Slot, 0),
        rows(Probe, 0),
    )
    snapshot.channels["pivot"][:] = settings.start_bid
    _configure(snapshot)
    campaign = snapshot.campaign[0]
    learner.start(campaign.auto, snapshot.channels)
    curve.start(
        campaign.value_curve, settings.learn_after, settings.window, settings.delay_prior, 0
    )
    curve.start(campaign.cost_curve, settings.learn_after, settings.window, (), 0)
    return snapshot


def _configure(snapshot: Snapshot) -> None:
    settings, campaign, channels = snapshot.settings, snapshot.campaign[0], snapshot.channels
    campaign.key = key_of(settings.seed, settings.name)
    campaign.paper, campaign.reported = settings.tuning == "paper", settings.pricing == "reported"
    campaign.tick_us = settings.tick_us
    campaign.tick_budget = campaign.allowance = settings.tick_budget or math.inf
    campaign.daily_budget = settings.daily_budget or math.inf
    campaign.learn_after, campaign.window = settings.learn_after, settings.window
    flight = campaign.flight
    flight.starts, flight.ends = settings.starts or -NEVER, settings.ends or NEVER
    flight.budget = settings.total_budget or math.inf
    channels["high"][:] = settings.max_bid
    if not campaign.paper:
        limits = zip(settings.min_bid, settings.max_bid, strict=True)
        channels["low"][:] = [low or high * TINY_FLOOR for low, high in limits]
        channels["pivot"][:] = channels["pivot"].clip(channels["low"], channels["high"])
        channels["start"][:] = np.maximum(settings.start_bid, channels["low"])
        _configure_auto(campaign, settings)
        return
    channels["low"][:] = settings.min_bid
    schedule = campaign.schedule
    schedule.step, schedule.step_decay = settings.step, settings.step_decay
    schedule.radius, schedule.radius_decay = settings.radius, settings.radius_decay
    channels["centre"][:], schedule.ball_radius = inner_ball(
        settings.min_bid, settings.max_bid, settings.tick_budget
    )


def _configure_auto(campaign: Campaign, settings: Settings) -> None:
    auto, goal = campaign.auto, campaign.auto.goal
    learner.configure(auto, DAY / settings.tick_us)
    campaign.week.coarse = settings.tick_us > DAY / 24
    auto.parent.trades = settings.tick_budget is not None
    goal.for_profit = settings.goal == "profit"
    goal.outcome = auto.parent.outcome = SALES if settings.goal == "conversions" else VALUE
    targets = (settings.target_roas or 0.0, settings.target_cpa or 0.0)
    if targets != (goal.roas, goal.cpa):
        (goal.roas, goal.cpa), goal.since = targets, campaign.tick + 1
        goal.achieved = goal.days = 0.0


def check_change(old: Settings, new: Settings) -> None:
    """Raise ConfigError if what was learned under `old` has no meaning under `new`."""
    if old.pricing != new.pricing:
        raise ConfigError(
            f'campaign "{new.name}": pricing is "{new.pricing}", but it has been bidding with '
            f'"{old.pricing}". Its past costs cannot be restated, so set pricing back, or give '
            "the campaign a new name to start it afresh."
        )


def check_rate(old: Settings, new: Settings, pivot: float) -> None:
    """Raise ConfigError if a shorter tick would force the spend up, from this sum of pivots."""
    if new.pricing == "reported" or new.tick_us >= old.tick_us:
        return
    least, before = (sum(each.min_bid) + each.radius for each in (new, old))
    affordable = max(pivot, before) * new.tick_us / old.tick_us
    if least > 2 * affordable:
        keys = "min_bid and radius" if new.radius else "min_bid"
        raise ConfigError(
            f'campaign "{new.name}": a bid is the money for one tick, so a tick of '
            f"{format_duration(new.tick_us)} in place of {format_duration(old.tick_us)} would "
            f"spend {least / affordable:.3g} times as fast. Lower {keys} to a sum of "
            f"{affordable:.3g}, which keeps the rate, and max_bid in proportion."
        )


def resumed(settings: Settings, tick: int, time: int, spent_today: float, cost: float) -> Snapshot:
    """A campaign whose state cannot be read, with its budgets as far spent as its totals say."""
    snapshot = fresh(settings)
    campaign = snapshot.campaign[0]
    campaign.tick, campaign.time = tick, time
    campaign.day.start, campaign.day.end = day_around(time, settings.time_zone)
    campaign.day.first_tick = tick - (time - campaign.day.start) // settings.tick_us
    campaign.day.spent = spent_today
    campaign.flight.begun, campaign.flight.spent = time >= campaign.flight.starts, cost
    return _forget(snapshot, settings)


def _forget(old: Snapshot, settings: Settings) -> Snapshot:
    """Only its counts and what its budgets have spent stay."""
    new = fresh(settings)._replace(slots=old.slots.copy())
    for name in ("tick", "time", "updates", "folded", "retired", "pool", "day", "other_day"):
        new.campaign[name][:] = old.campaign[name]
    campaign, was = new.campaign[0], old.campaign[0]
    campaign.flight.begun = was.flight.begun and old.settings.starts == settings.starts
    campaign.flight.first_tick, campaign.flight.spent = was.flight.first_tick, was.flight.spent
    campaign.blind_until, campaign.auto.goal.since = campaign.tick, campaign.tick + 1
    for name, prior in (("value_curve", settings.delay_prior), ("cost_curve", ())):
        new.campaign[name][:] = np.zeros(1, new.campaign[name].dtype)
        ages = (settings.learn_after, settings.window)
        curve.start(getattr(campaign, name), *ages, prior, campaign.tick)
    return _void_unused_ticks(new)


def carry_over(old: Snapshot, settings: Settings) -> Snapshot:
    """The same campaign under new settings, with all that it learned that still applies."""
    before = old.settings
    check_change(before, settings)
    if settings.resets != before.resets:
        return _forget(old, settings)
    blank = fresh(settings)
    # Where a bid is the money for one tick, the money for an hour must stay as it was.
    stretch = settings.tick_us / before.tick_us if settings.pricing == "bid" else 1.0
    new = blank._replace(
        campaign=old.campaign.copy(), slots=old.slots.copy(), probes=old.probes.copy()
    )
    sources = _sources(before.channels, settings.channels)
    comparable = (before.tuning, before.tick_us) == (settings.tuning, settings.tick_us)
    for place, source in enumerate(sources):
        if source is not None and comparable:
            new.channels[place] = old.channels[source]
        elif source is not None:
            new.channels[place].pivot = old.channels[source].pivot * stretch
    campaign, was = new.campaign[0], old.campaign[0]
    regrouped = sources != list(range(len(before.channels)))
    named = was.auto.parent.named and len(sources) > 1 and sources.count(None) < len(sources)
    restarted = not comparable or (regrouped and not named)
    if restarted:
        new = _void_unused_ticks(new)
    elif regrouped:
        new = _regroup_channels(new, old, sources)
    _configure(new)
    campaign.flight.begun &= before.starts == settings.starts
    if not (before.daily_budget or before.total_budget):  # No amounts were set against its costs.
        new.campaign["forecast"][:] = blank.campaign["forecast"]
    elif settings.daily_budget is not None:  # The next update comes before the next allowance.
        campaign.allowance = min(campaign.allowance, was.allowance * stretch)
    ages = ("learn_after", "window", "tick_us", "delay_prior")
    new_ages = any(getattr(before, key) != getattr(settings, key) for key in ages)
    if campaign.paper:
        _project(new.channels, campaign.tick_budget)
        if new_ages or before.tuning != "paper":  # `auto` counts sales, and `paper` money.
            restart_curves(new, before)
    elif restarted:  # What a tick earns is no longer what it was, so that is learned again.
        restart_auto(new)
        restart_curves(new, before)
    else:
        campaign.key = was.key  # A late report finds the sign of its tick's probe from the key.
        if campaign.auto.goal.outcome != was.auto.goal.outcome:
            _change_outcome(new)
        if new_ages:
            _change_ages(new, old)
    return new


@entry_point
def _project(channels: Rows[Channel], budget: float) -> None:
    project(channels, budget)


def _sources(old: tuple[str, ...], new: tuple[str, ...]) -> list[int | None]:
    """Which old channel each new one continues: by name, or by place where it was renamed."""
    renamed = [i if i < len(old) and old[i] not in new else None for i in range(len(new))]
    return [old.index(name) if name in old else renamed[i] for i, name in enumerate(new)]


def _regroup_channels(new: Snapshot, old: Snapshot, sources: list[int | None]) -> Snapshot:
    """Channels that have their own evidence keep it. A new one starts where the others have got."""
    was, added = old.channels, np.array([source is None for source in sources])
    moved = np.average(np.log(was["pivot"] / was["start"]), weights=was["weight"] * was["pivot"])
    new.channels["pivot"][added] *= np.exp(moved)
    new.channels["target"][added] = new.channels["pivot"][added]
    new.channels["weight"][added] = was["weight"].min()
    new.campaign[0].auto.start *= new.channels["pivot"].sum() / was["pivot"].sum()
    probes = rows(Probe, len(new.slots) * len(sources))
    for place, source in enumerate(sources):
        if source is not None:
            probes[place :: len(sources)] = old.probes[source :: len(was)]
    return new._replace(probes=probes)


def _change_outcome(snapshot: Snapshot) -> None:
    """The periods count both value and sales. Only what is kept in one of those units must go."""
    auto, sums = snapshot.campaign[0].auto, snapshot.channels["sums"]
    auto.value.level.precision = auto.volume.level.precision = 0.0
    snapshot.campaign[0].value_curve.typical = 0.0
    sums[:, :, LEAD + VALUE] = 0.0
    if not auto.predicted_from:
        sums[:, :, [OF_TICKS, OF_COST, OF_VALUE]] = 0.0


def _void_unused_ticks(snapshot: Snapshot) -> Snapshot:
    """Their bids and rewards are in other terms, so learning from them would mislead."""
    snapshot.slots["state"][:] = VOID
    pool = snapshot.campaign[0].pool
    pool.entered = pool.matured = 0
    return snapshot._replace(probes=rows(Probe, len(snapshot.slots) * len(snapshot.channels)))


def restart_auto(snapshot: Snapshot) -> None:
    """Forget the evidence, and begin at the pivot. Later reports for past ticks teach nothing.

    Restart the curves too: `auto` sets their counts against the ticks in its evidence.
    """
    campaign = snapshot.campaign[0]
    snapshot.campaign["auto"][:] = rows(Campaign, 1)["auto"]
    for name in ("costs", "week"):
        snapshot.campaign[name][:] = rows(Campaign, 1)[name]
    _configure_auto(campaign, snapshot.settings)
    learner.start(campaign.auto, snapshot.channels)
    campaign.blind_from, campaign.blind_until = 0, campaign.tick


def restart_curves(snapshot: Snapshot, before: Settings) -> None:
    """Start each curve again on the new ages, with what it had learned as its prior."""
    settings, campaign, old = snapshot.settings, snapshot.campaign[0], snapshot.campaign.copy()[0]
    stretch = before.tick_us / settings.tick_us
    for name in ("value_curve", "cost_curve"):
        learned = curve.points(getattr(old, name))
        prior = [((age + 1) * stretch - 1, share) for age, share in learned]
        if name == "value_curve" and _has_new_prior(before, settings):
            prior = list(settings.delay_prior)
        snapshot.campaign[name][:] = np.zeros(1, snapshot.campaign[name].dtype)
        restarted = getattr(campaign, name)
        curve.start(restarted, settings.learn_after, settings.window, prior, campaign.tick)
        early, _ = _regroup(getattr(old, name), restarted, stretch)
        if not campaign.paper and restarted.has_prior and early.sum() > 0:
            # A prior has no ages below learn_after, so their shape stays with one sale's weight.
            restarted.early[:], restarted.early_total = early / early.sum(), 1.0


def _has_new_prior(before: Settings, settings: Settings) -> bool:
    return settings.delay_prior not in ((), before.delay_prior)


def _change_ages(snapshot: Snapshot, old: Snapshot) -> None:
    """Move the counts of `auto`'s curves to the new ages, since its evidence stays."""
    restart_curves(snapshot, old.settings)
    settings, campaign = snapshot.settings, snapshot.campaign[0]
    for name in ("value_curve", "cost_curve"):
        was, now = getattr(old.campaign[0], name), getattr(campaign, name)
        now.early[:], now.late[:] = _regroup(was, now, 1.0)
        now.early_total, now.origin, now.clock = now.early.sum(), was.origin, was.clock
        now.absolute, now.squares, now.typical = was.absolute, was.squares, was.typical
        given = name == "value_curve" and _has_new_prior(old.settings, settings)
        if not (was.has_prior or given):  # The counts must not weigh in again as a prior.
            now.has_prior, now.prior[:] = False, 0.0
    if settings.learn_after >= settings.window:  # No curve is fitted, so none would update these.
        campaign.auto.periods["maturity"][:] = 1.0
        campaign.auto.periods["maturity_error"][:] = 0.0


def _regroup(old: Curve, new: Curve, stretch: float) -> tuple[Floats, Floats]:
    """The sums of one curve in the early and late bins of another, split evenly in log(age)."""
    totals = np.cumsum([0.0, *old.early[::-1], *old.late])
    reached = np.interp(np.log(_edges(new) / stretch + 0.5), np.log(_edges(old) + 0.5), totals)
    sums = np.diff(reached)
    return sums[:EARLY_BINS][::-1], sums[EARLY_BINS:]


def _edges(of: Curve) -> Floats:
    """The spans between a curve's bins, from the youngest to the oldest."""
    ends = np.floor(of.first_span * 2.0 ** np.arange(1 - EARLY_BINS, LATE_BINS + 1))
    return np.minimum([0.0, *ends], of.limit)
