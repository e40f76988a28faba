"""A campaign under new settings. No edit discards `auto`'s evidence; only a reset does."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bidder.config import ConfigError, Settings, format_duration
from bidder.engine import calendar, delay_curves, spending
from bidder.engine.snapshot import (
    Snapshot,
    configure,
    forget,
    fresh,
    name_hash,
    void_unused_ticks,
)
from bidder.engine.state import Campaign
from bidder.gold.auto.evidence import Report, Series, add_report, add_time, find, side_of
from bidder.gold.compiled import Ints, Rows, clear, copy_of, entry_point, rows
from bidder.gold.pool import Slot
from bidder.gold.space import Channel, project
from bidder.time_units import DAY

ADDED = -1  # the source of a channel that continues none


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


def carry_over(old: Snapshot, settings: Settings) -> Snapshot:
    """The same campaign under new settings, with all that it has learned."""
    check_change(old.settings, settings)
    is_reset = settings.resets != old.settings.resets
    new = forget(old, settings) if is_reset else _with_evidence(old, settings)
    spending.carry_over(new, old)
    return new


def _with_evidence(old: Snapshot, settings: Settings) -> Snapshot:
    before = old.settings
    sources = _sources(old, settings.channels)
    new = Snapshot(
        settings,
        copy_of(old.campaign),
        _channels(old, settings, sources),
        copy_of(old.slots),
        _series(old, settings, sources),
    )
    campaign = new.campaign[0]
    was = old.campaign[0]
    stretch = settings.tick_us / before.tick_us
    if stretch != 1:
        _change_tick(new, stretch)
    retuned = before.tuning != settings.tuning
    if retuned:
        clear(campaign.pacer)
        clear(campaign.week)
    regrouped = sources.tolist() != list(range(len(before.channels)))
    if retuned or (was.paper and (regrouped or stretch != 1)):
        void_unused_ticks(new)
    configure(new)
    if retuned:  # Only now is a pivot of zero within `auto`'s limits.
        new.channels["best"][:] = new.channels["in_force"][:] = new.channels["pivot"]
    if campaign.auto.summary.modelled and not campaign.paper:
        campaign.auto.must_fit |= calendar.differ_before(before, settings, was.time + was.tick_us)
    if not (before.daily_budget or before.total_budget):  # No amounts were set against its costs.
        clear(campaign.forecast)
    elif settings.daily_budget is not None:  # The next update comes before the next allowance.
        scale = 1.0 if campaign.reported else stretch
        campaign.allowance = min(campaign.allowance, was.allowance * scale)
    if campaign.paper:
        _project(new.channels, campaign.tick_budget)
    delay_curves.carry_over(campaign, was, settings, before)
    return new


@entry_point
def _project(channels: Rows[Channel], budget: float) -> None:
    project(channels, budget)


def _sources(old: Snapshot, names: Sequence[str]) -> Ints:
    """Which old channel each new one continues: by name, or by place where it was renamed."""
    before = old.settings.channels
    kept = set(names)
    places = {name: place for place, name in enumerate(before)}
    former = set(old.series["name"][len(before) :].tolist())

    def renamed(place: int, name: str) -> int:
        is_free = place < len(before) and before[place] not in kept
        return place if is_free and name_hash(name) not in former else ADDED

    found = [places[name] if name in places else renamed(at, name) for at, name in enumerate(names)]
    return np.array(found, np.int64)


def _channels(old: Snapshot, settings: Settings, sources: Ints) -> Rows[Channel]:
    """Where channels have their own evidence, a new one starts where the others have got to."""
    channels = fresh(settings).channels
    was = old.channels
    added = sources == ADDED
    channels[~added] = was[sources[~added]]
    if old.campaign[0].auto.summary.named and not old.campaign[0].paper:
        costs = was["weight"] * was["pivot"]
        moved = math.exp(np.average(np.log(was["pivot"] / was["start"]), weights=costs))
        for name in ("pivot", "best", "in_force"):
            channels[name][added] *= moved
        channels["weight"][added] = was["weight"].min()
        channels["radius"][added] = was["radius"].max()
    elif len(channels) > len(was) == 1:
        channels["radius"][:] = channels["radius"].max()
    return channels


def _series(old: Snapshot, settings: Settings, sources: Ints) -> Rows[Series]:
    """A removed channel's series stays behind the others, and goes on if the channel comes back."""
    stored = old.series
    width = len(sources)
    past = old.campaign[0].auto.past
    if not len(stored):
        if width == 1 or (settings.tuning == "paper" and not past.count):
            return stored
        stored = rows(Series, len(old.channels))
        stored["stream"][:] = np.arange(len(stored)) + 1
        stored["stream_since"][:] = old.campaign[0].tick + 1
        if len(stored) == 1:
            _inherit(old.campaign, old.slots, stored)
    names = [name_hash(name) for name in settings.channels]
    former = {
        name: at for at, name in enumerate(stored["name"].tolist()) if at >= len(old.channels)
    }
    places = np.array(
        [former.get(name, at) for name, at in zip(names, sources.tolist(), strict=True)]
    )
    added = places == ADDED
    left = np.ones(len(stored), bool)
    left[places[~added]] = False
    left &= _has_evidence(stored)
    series = copy_of(stored, np.concatenate([places, np.flatnonzero(left)]))
    series[np.flatnonzero(added)] = rows(Series, 1)
    series["stream"][:width][added] = stored["stream"].max() + 1 + np.arange(added.sum())
    series["name"][:width] = names
    return series


@entry_point
def _inherit(campaigns: Rows[Campaign], slots: Rows[Slot], series: Rows[Series]) -> None:
    """The campaign's evidence has been all this channel's, whose cells hold waiting ticks too."""
    past = campaigns[0].auto.past
    lone = series[0]
    for index in range(past.count):
        for side in range(2):
            lone.periods[index].sides[side] = past.periods[index].sides[side]
    for slot in slots:
        index = find(past, slot.tick)
        if index >= 0:
            sums = lone.periods[index].sides[side_of(past, lone, slot.tick)].sums
            add_time(sums, slot.tick_us / DAY, slot.log_bid)
            spend = slot.total_cost, slot.total_clicks, slot.total_expected
            add_report(sums, Report(*spend, slot.total_sales, slot.total_value), 1.0)


def _has_evidence(series: Rows[Series]) -> NDArray[np.bool_]:
    cells = series["periods"]["sides"]
    held = [cells["replaced_days"], *(cells["sums"][name] for name in ("days", *Report._fields))]
    return np.asarray(np.any([each.any(axis=(1, 2)) for each in held], axis=0))


def _change_tick(snapshot: Snapshot, stretch: float) -> None:
    """Where a bid is the money for one tick, the money for an hour must stay as it was."""
    campaign = snapshot.campaign[0]
    auto = campaign.auto
    week = campaign.week
    cells = campaign.auto.past.periods
    auto.ticks_to_fit = min(auto.ticks_to_fit, int(auto.ticks_to_fit / stretch))
    # Otherwise the usual gap between sales would pass for an outage, and be left out.
    auto.outage.longest = max((auto.outage.longest + 1) / stretch - 1, 0.0)
    auto.outage.run = int(auto.outage.run / stretch)
    week.usual *= stretch * (campaign.pacer.index or 1.0)
    week.money[:] = week.exposure[:] = week.held[:] = 0.0
    clear(campaign.pacer)
    if campaign.reported:
        return
    for name in ("pivot", "best", "start", "in_force"):
        snapshot.channels[name][:] *= stretch
    snapshot.slots["log_bid"][:] += math.log(stretch)
    sides = [cells["sides"], snapshot.series["periods"]["sides"]]
    for sums in (cells["parts"], cells["weekdays"], *(each["sums"] for each in sides)):
        sums["log_bids"] += sums["days"] * math.log(stretch)
    for each in sides:
        each["applied_log_bids"] += each["applied_days"] * math.log(stretch)
