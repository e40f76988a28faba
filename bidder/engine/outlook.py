"""What a campaign's state says to a person: its limit, its target, its plan and its forecast."""

import math
from datetime import datetime
from typing import Any, Literal, NamedTuple
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from bidder.engine import spending
from bidder.engine.forecast import Interval as Interval
from bidder.engine.forecast import WhatIf as WhatIf
from bidder.engine.forecast import forecast
from bidder.engine.snapshot import Snapshot
from bidder.engine.state import Campaign
from bidder.gold.auto.estimates import Drought, Seasonality
from bidder.gold.auto.learner import Learner
from bidder.gold.compiled import Floats, Rows
from bidder.time_units import DAY, HOUR

TOLERANCE = 0.05  # share of a target
GRACE_DAYS = 2
PRICED_OUT_DAYS = 3

Target = Literal["target_roas", "target_cpa"]
Limit = Literal[
    "profit", "target_roas", "target_cpa", "daily_budget", "total_budget", "tick_budget",
    "max_bid", "min_bid", "flight", "learning",
]  # fmt: skip


class Progress(NamedTuple):
    """Toward one target, since it was set, with the sales that are still to come."""

    key: Target
    target: float
    achieved: Interval | None  # in the target's unit; None before any cost
    verdict: Literal["on track", "missed", "out of reach"]


class ChannelOutlook(NamedTuple):
    """The learner's totals of the events that named the channel."""

    name: str
    amount: float
    pivot: float
    cost: float
    clicks: float
    sales: float
    value: float


class Outlook(NamedTuple):
    limit: Limit  # that sets the bid
    targets: list[Progress]
    planned_today: float | None  # what the day's budget, or its part of total_budget, comes to
    plan_by_hour: list[float]  # the share of that due by the end of each of 24 hours
    planned_by_now: float | None
    spent_in_flight: float
    channels: list[ChannelOutlook]
    forecast: list[WhatIf]  # by rising bid; empty until there is a day of evidence
    seasonality: Seasonality | None  # None without a model
    drought: Drought | None


def outlook_of(snapshot: Snapshot, time: int) -> Outlook:
    """`time` is that of the campaign's last bid."""
    campaign = snapshot.campaign[0]
    planned, by_hour, by_now = _plan(snapshot, time)
    summary = campaign.auto.summary
    modelled = summary.modelled and not campaign.paper
    return Outlook(
        limit=_limit(snapshot, time),
        targets=_progress(snapshot),
        planned_today=planned,
        plan_by_hour=by_hour,
        planned_by_now=by_now,
        spent_in_flight=spending.charged_in_flight(campaign),
        channels=_channels(snapshot),
        forecast=forecast(snapshot),
        seasonality=summary.seasonality if modelled else None,
        drought=summary.drought if modelled and summary.drought.found else None,
    )


def return_over_target(campaigns: Rows[Campaign]) -> Floats:
    """For each campaign, against its stricter target. NaN without a target, or before any cost."""
    progress = campaigns["auto"]["summary"]["progress"]
    known = (progress["least_return"] > 0) & (progress["days"] > 0)
    least_return = np.where(known, progress["least_return"], 1)
    return np.where(known, progress["achieved"] / least_return, np.nan)


def missed_targets(campaigns: Rows[Campaign]) -> NDArray[np.bool_]:
    progress = campaigns["auto"]["summary"]["progress"]
    shares = return_over_target(campaigns)
    return np.asarray(_is_missed(shares, progress["achieved_sd"], progress["days"]))


def in_drought(campaigns: Rows[Campaign]) -> NDArray[np.bool_]:
    drought = campaigns["auto"]["summary"]["drought"]
    return np.asarray(drought["found"] & ~drought["is_over"] & ~campaigns["paper"])


def _is_missed(share: Any, sd: Any, days: Any) -> Any:
    """Short by more than luck explains, after time to react. This is a square-root test."""
    return (np.sqrt(share) + sd < math.sqrt(1 - TOLERANCE)) & (days >= GRACE_DAYS)


def _limit(snapshot: Snapshot, time: int) -> Limit:
    campaign = snapshot.campaign[0]
    channels = snapshot.channels
    auto = campaign.auto
    flight = campaign.flight
    if not flight.starts <= time < flight.ends:
        return "flight"
    # The learner can lag behind an edit that has taken out the budget that held it.
    budgets = campaign.tick_budget, campaign.daily_budget, flight.budget
    if campaign.held_by_budget and min(budgets) < math.inf:
        if channels["pivot"].sum() > 0.99 * campaign.tick_budget and campaign.paced_rate > 0:
            return "tick_budget"
        if flight.budget < math.inf and (flight.binds or campaign.daily_budget == math.inf):
            return "total_budget"
        return "daily_budget" if campaign.daily_budget < math.inf else "tick_budget"
    if (channels["pivot"] >= channels["high"]).all():
        return "max_bid"
    if (channels["pivot"] <= channels["low"]).all():
        return "min_bid"
    if not campaign.updates or not (campaign.paper or auto.summary.modelled):
        return "learning"
    if auto.summary.progress.binds and not campaign.paper and (shares := _shares(auto)):
        return min(shares, key=lambda target: shares[target])
    return "profit" if campaign.paper or auto.terms.for_profit else "learning"


def _shares(auto: Learner) -> dict[Target, float]:
    """What was achieved over each target, as a return. NaN where the order value is unknown."""
    terms = auto.terms
    achieved = auto.summary.progress.achieved
    order = auto.summary.order or math.nan
    value, sales = (achieved * order, achieved) if terms.for_sales else (achieved, achieved / order)
    shares: dict[Target, float] = {"target_roas": value / terms.roas} if terms.roas else {}
    if terms.cpa:
        shares["target_cpa"] = sales * terms.cpa
    return shares


def _progress(snapshot: Snapshot) -> list[Progress]:
    auto = snapshot.campaign[0].auto
    channels = snapshot.channels
    found = []
    progress = auto.summary.progress
    terms = auto.terms
    priced_out = (channels["best"] < channels["low"]).all() or auto.search.idle > PRICED_OUT_DAYS
    for key, share in _shares(auto).items() if snapshot.settings.tuning == "auto" else ():
        target = float(terms.roas if key == "target_roas" else terms.cpa)
        achieved = None
        if progress.days > 0 and key == "target_roas" and share >= 0:
            achieved = Interval.around(share * target, progress.achieved_sd)
        elif progress.days > 0 and share > 0:
            achieved = Interval.around(target / share, progress.achieved_sd)
        is_missed = _is_missed(share, progress.achieved_sd, progress.days)
        verdict: Any = "missed" if is_missed else "on track"
        if progress.binds and priced_out and share < 1:
            verdict = "out of reach"
        found.append(Progress(key, target, achieved, verdict))
    return found


def _plan(snapshot: Snapshot, time: int) -> tuple[float | None, list[float], float | None]:
    campaign = snapshot.campaign[0]
    week = campaign.week
    day = campaign.day
    flight = campaign.flight
    edges = day.start + HOUR * np.arange(25.0)
    inside = np.diff(edges.clip(flight.starts, flight.ends)) / HOUR
    traffic = (week.shares if week.shares[0] else np.ones(24)) * inside
    planned = float(campaign.daily_budget)
    if not traffic.any() or not campaign.tick:
        return None, [0.0] * 24, None
    due = np.cumsum(traffic) / traffic.sum()
    by_now = float(np.interp(time, edges, [0, *due]))
    if flight.binds and campaign.paced_rate < math.inf:
        today = datetime.fromtimestamp(day.start / 1e6, ZoneInfo(snapshot.settings.time_zone))
        weekday = week.day_shares[today.weekday()] or 1.0
        rest = (1 - by_now) * traffic.sum() * weekday * HOUR / campaign.tick_us
        charged = spending.charged_today(snapshot.campaign)[0]
        planned = min(planned, float(charged + campaign.paced_rate * rest))
    if planned == math.inf:
        return None, due.tolist(), None
    return planned, due.tolist(), planned * by_now


def _channels(snapshot: Snapshot) -> list[ChannelOutlook]:
    channels = snapshot.channels
    periods = snapshot.campaign["auto"]["past"]["periods"]
    if len(snapshot.series):
        periods = snapshot.series["periods"][: len(channels)]
    sums = periods["sides"]["sums"][:, : snapshot.campaign[0].auto.past.count]
    totals = {name: sums[name].sum(axis=(1, 2)) for name in ("cost", "clicks", "sales", "value")}
    if len(snapshot.series) and not snapshot.campaign[0].reported:
        bids = np.exp(sums["log_bids"] / np.maximum(sums["days"], 1e-300))
        totals["cost"] = (bids * sums["days"]).sum(axis=(1, 2)) * DAY / snapshot.settings.tick_us
    if len(totals["cost"]) < len(channels):  # `paper` keeps none.
        totals = dict.fromkeys(totals, np.zeros(len(channels)))
    rows = np.column_stack([channels["amount"], channels["pivot"], *totals.values()]).tolist()
    names = snapshot.settings.channels
    return [ChannelOutlook(name, *row) for name, row in zip(names, rows, strict=True)]
