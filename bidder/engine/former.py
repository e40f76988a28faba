"""What learners 1 and 2 stored in other terms, as today's evidence.

Each function gets a snapshot with the fields that have kept their meaning, and the stored records.
"""

from typing import Any, NamedTuple

import numpy as np

from bidder.engine import delay_curves
from bidder.engine.snapshot import Snapshot
from bidder.gold.auto.evidence import PARTS
from bidder.gold.compiled import Floats, Ints, clear, entry_point
from bidder.gold.directions import probe_side
from bidder.gold.pool import VOID
from bidder.rewards import curve
from bidder.time_units import DAY

# Learner 2 summed five quantities in each period, plainly and by the sign of the campaign's probe.
TICKS, COST, VOLUME, VALUE, SALES = range(5)
TOTAL, CONTRAST = range(2)
# A channel's sums: its bids and probes, and three contrasts of the campaign's sums by its own sign.
BIDS, OFFSETS, OF_TICKS, OF_COST, OF_OUTCOME = range(5)
# Add a quantity to these for the total, or the contrast, of the reports that named the channel.
OWN_TOTAL = 4
OWN_CONTRAST = 8
LONGEST_PERIOD = 32  # ticks, before any merge. It was also the longest wait for a fit.
MIN_PROBE = 0.15  # of an even share: the least that it scaled a channel's probes by
# What its pacer held under the same names, and in the same terms.
PACER_FIELDS = (
    "index above scale pending pending_today last fresh fresh_aged aged_money timed_money"
)


class Stored(NamedTuple):
    campaign: Any
    channels: Any
    slots: Any
    probes: Any  # shaped (slots, channels)


def from_learner_1(snapshot: Snapshot, stored: Stored) -> None:
    """Its `auto` kept no evidence. It starts at its pivot, with its delay curve as a prior."""
    campaign = snapshot.campaign[0]
    slots = snapshot.slots
    channels = snapshot.channels
    slots["key"][:] = campaign.key
    slots["tick_us"][:] = campaign.tick_us
    if campaign.paper:
        return
    for name in ("start", "best", "in_force"):
        channels[name][:] = channels["pivot"]
    campaign.auto.search.ramp = 0.0
    campaign.auto.past.delays.clock = campaign.tick
    delay_curves.set_prior(campaign, snapshot.settings, curve.points(campaign.value_curve))
    slots["total_value"][:] = slots["value"]
    slots["total_cost"][:] = slots["cost"]
    slots["total_sales"][:] = slots["value"] > 0
    _add_waiting_ticks(snapshot, stored)


def from_learner_2(snapshot: Snapshot, stored: Stored) -> None:
    campaign = snapshot.campaign[0]
    old = stored.campaign["auto"]
    slots = snapshot.slots
    channels = snapshot.channels
    auto = campaign.auto
    slots["key"][:] = campaign.key
    slots["tick_us"][:] = campaign.tick_us
    if campaign.paper:
        return
    auto.past.key = campaign.key
    auto.past.count = old["count"]
    auto.ticks = old["ticks"]
    auto.ticks_to_fit = min(old["ticks_to_fit"], old["ticks"] // 32 + 1, LONGEST_PERIOD)
    auto.radius = old["radius"]
    auto.shadow_price = old["shadow_price"]
    auto.terms.targets_since = old["goal"]["since"]
    auto.summary.named = old["parent"]["named"]
    if _is_modelled(old):  # Otherwise its search is in the pivots, and goes on from there.
        auto.search.idle = old["idle"] / old["day"]
        auto.search.ticks = old["idle"]
    auto.search.last_paid = old["last_paid"]
    auto.search.ramp = 0.0
    outage = auto.outage
    gaps = old["without_value"]
    outage.run = gaps["current"]
    outage.longest = gaps["longest"]
    outage.runs = gaps["ended"]
    outage.days = gaps["current"] / old["day"]
    outage.waited = old["waited"]
    outage.first = old["outage_first"]
    outage.last = old["outage_last"]
    channels["in_force"][:] = np.where(channels["amount"], channels["amount"], channels["pivot"])
    if not auto.shadow_price:  # An idle campaign had risen above its best bids.
        channels["best"][:] = np.maximum(channels["best"], channels["pivot"])
    channels["start"][:] *= old["start"] / channels["start"].sum()
    slots[f"total_{_volume(stored)}"][:] = stored.slots["total_volume"]
    _convert_periods(snapshot, stored)
    _convert_channels(snapshot, stored)
    _convert_estimates(snapshot, old)
    _convert_pacing(snapshot, stored)
    _add_waiting_ticks(snapshot, stored)
    _convert_delays(snapshot)


def _is_modelled(learner: Any) -> bool:
    return bool(learner["volume"]["slope"]["value"])


def _volume(stored: Stored) -> str:
    return "expected" if stored.campaign["auto"]["predicted_from"] else "clicks"


def _convert_periods(snapshot: Snapshot, stored: Stored) -> None:
    campaign = snapshot.campaign[0]
    learner = stored.campaign["auto"]
    old = learner["periods"][: learner["count"]]
    periods = campaign.auto.past.periods[: len(old)]
    if not len(old):
        return
    sums = old["sums"].copy()
    ticks = old["sums"][:, TICKS, TOTAL]
    counted = np.maximum(sums[:, COST, TOTAL] - old["uncounted"], 0.0)
    sums[:, VOLUME] *= 1 + _share(old["uncounted"], counted)[:, None]
    periods["first"][:] = old["first"]
    periods["last"][:] = [
        *(old["first"][1:] - 1),
        _last_tick(snapshot, old["first"][-1], ticks[-1]),
    ]
    _set_times(snapshot, periods)
    periods["ticks"][:] = ticks
    periods["days"][:] = ticks * campaign.tick_us / DAY
    if campaign.reported and learner["shadow_price"]:  # Since when was not stored.
        periods["held_days"][:] = periods["days"]
    periods["settled"][:] = ticks * learner["settlements"] / max(learner["ticks"], 1)
    bids = old["bids"] / old["weight"] / (len(snapshot.channels) if campaign.reported else 1)
    radii = old["radii"] / old["weight"]
    _fill_sides(
        snapshot,
        stored,
        periods["sides"]["sums"],
        sums[..., TOTAL],
        sums[..., CONTRAST],
        bids,
        radii,
    )


def _last_tick(snapshot: Snapshot, first: int, count: float) -> int:
    """Of the newest period. It was not stored, and a pause or a retired tick may lie within."""
    least = first + int(count) - 1
    ticks = snapshot.slots["tick"]
    latest = min(first + LONGEST_PERIOD - 1, snapshot.campaign[0].tick)
    return max(least, int((ticks[ticks > least] - 1).min(initial=latest)))


def _set_times(snapshot: Snapshot, periods: Any) -> None:
    """Times were not stored, so the ticks are taken to have been evenly spaced."""
    campaign = snapshot.campaign[0]
    latest = campaign.time or (snapshot.slots["issued_at"][-1] if len(snapshot.slots) else 0)
    periods["starts"] = latest - (campaign.tick - periods["first"]) * campaign.tick_us
    periods["ends"] = latest - (campaign.tick - periods["last"] - 1) * campaign.tick_us
    periods["midnight"] = campaign.day.start


def _fill_sides(
    snapshot: Snapshot,
    stored: Stored,
    cells: Any,
    totals: Floats,
    contrasts: Floats,
    bids: Floats,
    radii: Floats,
) -> None:
    """The lower cell has half of a total less its contrast, and the higher one the rest."""
    for side, sign in enumerate((-1, 1)):
        sums = (totals + sign * contrasts) / 2
        cell = cells[..., side]
        cell["days"] = sums[..., TICKS] * snapshot.settings.tick_us / DAY * (bids > 0)
        cell["log_bids"] = cell["days"] * np.log(np.maximum(bids * (1 + sign * radii), 1e-300))
        cell["cost"] = sums[..., COST]
        cell[_volume(stored)] = sums[..., VOLUME]
        cell["value"] = sums[..., VALUE]
        cell["sales"] = sums[..., SALES]


def _convert_channels(snapshot: Snapshot, stored: Stored) -> None:
    learner = stored.campaign["auto"]
    series = snapshot.series
    old = learner["periods"][: learner["count"]]
    own = stored.channels["sums"][:, : len(old)]
    if not len(series):
        return
    periods = series["periods"][:, : len(old)]
    outcome = learner["goal"]["outcome"]
    totals = own[..., OWN_TOTAL : OWN_TOTAL + 5].copy()
    contrasts = np.zeros((*own.shape[:2], 5))
    totals[..., TICKS] = old["sums"][:, TICKS, TOTAL]
    contrasts[..., TICKS] = own[..., OF_TICKS]
    contrasts[..., [COST, VOLUME]] = own[..., [OWN_CONTRAST + COST, OWN_CONTRAST + VOLUME]]
    relative_contrast = _share(own[..., OWN_CONTRAST + VALUE], totals[..., outcome]).clip(-1, 1)
    contrasts[..., [VALUE, SALES]] = totals[..., [VALUE, SALES]] * relative_contrast[..., None]
    radii = _share(own[..., OFFSETS], own[..., BIDS]).clip(0, 0.99)
    if learner["parent"]["named"] and not learner["parent"]["trades"]:  # They shared one probe.
        series["stream_since"][:] = snapshot.campaign[0].tick + 1
        radii = old["radii"] / old["weight"]
        contrasts[..., TICKS] = old["sums"][:, TICKS, CONTRAST]
    _fill_sides(
        snapshot,
        stored,
        periods["sides"]["sums"],
        totals,
        contrasts,
        own[..., BIDS] / old["weight"],
        radii,
    )
    contrast = periods["contrast"]
    contrast["days"] = own[..., OF_TICKS] * snapshot.settings.tick_us / DAY
    contrast["cost"] = own[..., OF_COST]
    name = "expected" if learner["predicted_from"] else "sales" if outcome == SALES else "value"
    contrast[name] = own[..., OF_OUTCOME]


def _share(part: Floats, whole: Floats) -> Floats:
    return np.where(whole != 0, part / np.where(whole != 0, whole, 1), 0.0)


def _convert_delays(snapshot: Snapshot) -> None:
    """Its curves counted in typical reports, in bins on either side of learn_after."""
    campaign = snapshot.campaign[0]
    settings = snapshot.settings
    past = campaign.auto.past
    of_value = campaign.value_curve
    periods = past.periods[: past.count]
    delays = past.delays
    delays.clock = campaign.tick
    sums = periods["sides"]["sums"]
    weights = np.exp(((periods["first"] + periods["last"]) / 2 - delays.clock) / delays.memory)
    slots = snapshot.slots[snapshot.slots["state"] != VOID]
    oldest = campaign.tick - periods["first"].min(initial=campaign.tick) + 2  # that a span can be
    for name, old in (("sales", of_value), ("value", of_value), ("cost", campaign.cost_curve)):
        ends = np.floor(
            old.first_span * 2.0 ** np.arange(1 - curve.EARLY_BINS, curve.LATE_BINS + 1)
        )
        # Nothing may spill into ages that no tick has reached, or much would seem still to come.
        edges = np.minimum([0.0, *ends], min(old.limit, oldest))
        old_counts = np.array([*old.early[::-1], *old.late])
        counts = delay_curves.rebin(old_counts, edges, delay_curves.edges_of(settings.window))
        total = weights @ sums[name].sum(axis=1) + slots[f"total_{name}"].sum()
        getattr(delays, name)[:] = counts * (total / counts.sum() if counts.sum() > 0 else 0.0)
    summary = campaign.auto.summary
    summary.early_share = of_value.share
    summary.early_cost_share = campaign.cost_curve.share
    if learned := curve.points(of_value):
        if of_value.has_prior and not settings.delay_prior:
            delay_curves.set_prior(campaign, settings, learned)
        summary.delay_shares[:] = delay_curves.shares_of(learned, settings.window)


def _convert_pacing(snapshot: Snapshot, stored: Stored) -> None:
    campaign = snapshot.campaign[0]
    costs = stored.campaign["costs"]
    week = campaign.week
    pacer = campaign.pacer
    if not week.shares[0]:
        clear(week)
        return
    pacer.factor = 1.0  # Until the season moves a bid, a budget is shared out as it was.
    if not campaign.reported:
        _convert_hours(snapshot, week.hours.copy(), week.shares.copy())
        week.hours[:] = week.weekdays[:] = week.day_shares[:] = 1.0
        week.money[:] = week.exposure[:] = week.held[:] = 0.0
        return
    if stored.campaign["week"]["coarse"]:  # All of a day was counted as its first hour.
        for sums in (week.money, week.exposure, week.held):
            sums[:] = sums.mean()
    week.weekdays[:] = np.roll(week.weekdays, 3)
    week.visits[:] = np.roll(week.visits, 3)
    week.day_shares[:] = week.weekdays
    week.hour_variance = 0.05
    today = week.weekdays[((week.start + DAY * 14 // 24) // DAY + 3) % 7]
    week.exposure[:] *= week.hours * today
    week.held[:] *= week.hours * today
    for name in PACER_FIELDS.split():
        setattr(pacer, name, costs[name])
    pacer.noise = max(costs["noise"], costs["typical"] / 20)
    pacer.reports = 30.0
    pacer.today.money, pacer.today.exposure = costs["slow"]
    pacer.latest.money, pacer.latest.exposure = costs["fast"]
    pacer.hours = (campaign.time - week.start) * 24 / DAY


def _convert_hours(snapshot: Snapshot, hourly_worths: Floats, hourly_bids: Floats) -> None:
    """Where a bid is its own cost, it had learned each hour's worth and share of the budget."""
    auto = snapshot.campaign[0].auto
    if not snapshot.campaign[0].week.days:
        return
    worths = hourly_worths.reshape(PARTS, -1).mean(axis=1)
    bids = hourly_bids.reshape(PARTS, -1).mean(axis=1)
    earned = worths * bids**0.5
    for period in auto.past.periods[: auto.past.count]:
        if period.days >= 1:
            whole = period.sides["sums"]
            parts = period.parts
            parts["days"][:] = period.days / PARTS
            parts["cost"][:] = whole["cost"].sum() * bids / bids.sum()
            parts["log_bids"][:] = whole["log_bids"].sum() / PARTS + parts["days"] * np.log(bids)
            for name in ("value", "sales"):
                parts[name][:] = whole[name].sum() * earned / earned.sum()


def _add_waiting_ticks(snapshot: Snapshot, stored: Stored) -> None:
    """Count their time as a bid does, and move what they held for each channel to its series."""
    campaign = snapshot.campaign[0]
    slots = snapshot.slots
    series = snapshot.series
    past = campaign.auto.past
    days = campaign.tick_us / DAY
    live = np.flatnonzero(slots["state"] != VOID)
    if not len(live):
        return
    covered = past.periods[past.count - 1].last if past.count else 0
    if slots["tick"][live[-1]] > covered:
        past.periods[past.count].first = covered + 1 if past.count else slots["tick"][live[0]]
        past.periods[past.count].last = campaign.tick
        past.count += 1
    periods = past.periods[: past.count]
    periods[0].first = min(periods[0].first, slots["tick"][live[0]])
    _set_times(snapshot, periods)
    ticks = slots["tick"][live]
    probes = stored.probes[live]
    places = np.searchsorted(periods["first"], ticks, "right") - 1
    for name, step in (("ticks", 1.0), ("waiting", 1.0), ("days", days)):
        np.add.at(periods[name], places, step)
    total = probes["amount"].sum(axis=1) / (len(snapshot.channels) if campaign.reported else 1)
    slots["log_bid"][live] = np.log(total)
    added = {"days": np.full(probes.shape, days), "log_bids": days * np.log(probes["amount"])}
    if "volume" in probes.dtype.names:
        added |= {name: probes[name] for name in ("value", "sales")}
        added |= {"cost": probes["cost"] * campaign.reported, _volume(stored): probes["volume"]}
    for place, each in enumerate(series):
        streams = np.where(ticks >= each.stream_since, each.stream, 0)
        sides = np.zeros(len(ticks), np.int64)
        _find_sides(past.key, ticks, streams, sides)
        for name, amounts in added.items():
            np.add.at(each.periods["sides"]["sums"][name], (places, sides), amounts[:, place])


@entry_point
def _find_sides(key: np.uint64, ticks: Ints, streams: Ints, sides: Ints) -> None:
    for index in range(len(ticks)):
        sides[index] = probe_side(key, ticks[index], streams[index])


def _convert_estimates(snapshot: Snapshot, old: Any) -> None:
    """What the pacer and the status read before the next fit."""
    summary = snapshot.campaign[0].auto.summary
    goal = old["goal"]
    summary.modelled = _is_modelled(old)
    summary.cost_slope = old["cost"]["slope"]["value"]
    summary.error = old["error"]
    summary.gain = 1.0
    summary.min_probe = MIN_PROBE
    summary.seasonality.hours[:] = summary.seasonality.weekdays[:] = 1.0
    summary.order = goal["order"]
    for name in ("least_return", "achieved", "achieved_sd", "days", "binds"):
        setattr(summary.progress, name, goal[name])
