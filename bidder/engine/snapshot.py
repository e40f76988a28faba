"""One campaign's state on its own, and how its settings are written into it."""

import hashlib
import math
from typing import NamedTuple

import numpy as np

from bidder.config import Settings
from bidder.config.bounds import multiples_within
from bidder.engine import delay_curves
from bidder.engine.days import day_around
from bidder.engine.state import NEVER, Campaign
from bidder.gold.auto import guards, probe
from bidder.gold.auto.evidence import Series
from bidder.gold.ball import inner_ball
from bidder.gold.compiled import Rows, rows
from bidder.gold.directions import key_of
from bidder.gold.pool import VOID, Slot
from bidder.gold.space import Channel
from bidder.time_units import DAY, HOUR

TINY_FLOOR = 1e-6  # of max_bid: what a min_bid of 0 means to a learner that works in percentages


class Snapshot(NamedTuple):
    settings: Settings
    campaign: Rows[Campaign]  # of length one
    channels: Rows[Channel]
    slots: Rows[Slot]  # without gaps
    series: Rows[Series]


def fresh(settings: Settings) -> Snapshot:
    """A campaign before its first tick."""
    width = len(settings.channels)
    series = rows(Series, width if width > 1 and settings.tuning == "auto" else 0)
    snapshot = Snapshot(settings, rows(Campaign, 1), rows(Channel, width), rows(Slot, 0), series)
    campaign = snapshot.campaign[0]
    channels = snapshot.channels
    channels["pivot"][:] = settings.start_bid
    configure(snapshot)
    campaign.flight.begun = settings.starts is None
    campaign.paced_rate = math.inf
    campaign.auto.past.key = campaign.key
    campaign.auto.radius = probe.FIRST_RADIUS
    campaign.auto.factor = 1.0
    campaign.auto.promotion_factor = 1.0
    channels["start"][:] = channels["in_force"][:] = channels["best"][:] = channels["pivot"]
    channels["start"][:] = np.maximum(channels["start"], channels["high"] * TINY_FLOOR)
    channels["weight"][:] = 1.0
    channels["in_force_until"][:] = -NEVER
    channels["radius"][:] = probe.FIRST_CHANNEL_RADIUS if width > 1 else 0.0
    series["name"][:] = [name_hash(name) for name in settings.channels[: len(series)]]
    series["stream"][:] = np.arange(len(series)) + 1
    if settings.start_is_guessed and settings.tick_us <= HOUR:
        campaign.auto.search.ramp = guards.RAMP
    delay_curves.start(campaign, settings)
    return snapshot


def name_hash(name: str) -> int:
    return int.from_bytes(hashlib.blake2b(name.encode(), digest_size=8).digest(), "little")


def configure(snapshot: Snapshot) -> None:
    settings = snapshot.settings
    campaign = snapshot.campaign[0]
    channels = snapshot.channels
    campaign.key = key_of(settings.seed, settings.name)
    campaign.paper = settings.tuning == "paper"
    campaign.reported = settings.pricing == "reported"
    campaign.tick_us = settings.tick_us
    campaign.tick_budget = campaign.allowance = settings.tick_budget or math.inf
    campaign.daily_budget = settings.daily_budget or math.inf
    campaign.learn_after = settings.learn_after
    campaign.window = settings.window
    flight = campaign.flight
    flight.starts = settings.starts or -NEVER
    flight.ends = settings.ends or NEVER
    flight.budget = settings.total_budget or math.inf
    channels["low"][:] = settings.min_bid
    channels["high"][:] = settings.max_bid
    _configure_limits(campaign, settings)
    if not campaign.paper:
        _configure_auto(snapshot)
        return
    schedule = campaign.schedule
    schedule.step = settings.step
    schedule.step_decay = settings.step_decay
    schedule.radius = settings.radius
    schedule.radius_decay = settings.radius_decay
    channels["centre"][:], schedule.ball_radius = inner_ball(
        settings.min_bid, settings.max_bid, settings.tick_budget
    )


def _configure_limits(campaign: Campaign, settings: Settings) -> None:
    limits = campaign.limits
    flight = campaign.flight
    limits.highest = min(sum(settings.max_bid), campaign.tick_budget)
    limits.daily_budget = campaign.daily_budget
    limits.total_budget = flight.budget
    limits.starts = flight.starts
    limits.ends = flight.ends
    limits.tick_us = settings.tick_us
    limits.promoted_until = settings.promotions[-1].ends if settings.promotions else -NEVER


def _configure_auto(snapshot: Snapshot) -> None:
    settings = snapshot.settings
    campaign = snapshot.campaign[0]
    channels = snapshot.channels
    auto = campaign.auto
    terms = campaign.auto.terms
    channels["low"][:] = np.where(channels["low"], channels["low"], channels["high"] * TINY_FLOOR)
    if increment := settings.bid_increment:
        limits = zip(settings.min_bid, settings.max_bid, strict=True)
        counts = [multiples_within(low, high, increment) for low, high in limits]
        channels["low"][:] = [each[0] * increment for each in counts]
        channels["high"][:] = [each[-1] * increment for each in counts]
    channels["pivot"][:] = channels["pivot"].clip(channels["low"], channels["high"])
    first: dict[str, int] = {}
    groups = enumerate(settings.groups or settings.channels)
    channels["group"][:] = [first.setdefault(group, place) for place, group in groups]
    auto.increment = increment or 0.0
    auto.max_change = settings.max_change or math.inf
    for_sales = settings.goal == "conversions"
    roas = settings.target_roas or 0.0
    cpa = settings.target_cpa or 0.0
    if (for_sales, roas, cpa) != (terms.for_sales, terms.roas, terms.cpa):
        auto.summary.progress.achieved = auto.summary.progress.days = 0.0
        auto.ticks_to_fit = 0
    if (settings.goal == "profit", settings.margin) != (terms.for_profit, terms.margin):
        auto.ticks_to_fit = 0
    if (roas, cpa) != (terms.roas, terms.cpa):
        terms.targets_since = campaign.tick + 1
    terms.for_sales = for_sales
    terms.roas = roas
    terms.cpa = cpa
    terms.reported = campaign.reported
    terms.for_profit = settings.goal == "profit"
    terms.margin = settings.margin
    terms.tick_budget = campaign.tick_budget
    terms.tick_days = settings.tick_us / DAY
    terms.window = settings.window
    terms.learn_after = settings.learn_after


def resumed(settings: Settings, tick: int, time: int, spent_today: float, cost: float) -> Snapshot:
    """A campaign whose state cannot be read, with its budgets as far spent as its totals say."""
    snapshot = fresh(settings)
    campaign = snapshot.campaign[0]
    campaign.tick = tick
    campaign.time = time
    campaign.day.start, campaign.day.end = day_around(time, settings.time_zone)
    campaign.day.first_tick = tick - (time - campaign.day.start) // settings.tick_us
    campaign.day.spent = spent_today
    campaign.flight.begun = time >= campaign.flight.starts
    campaign.flight.spent = cost
    return forget(snapshot, settings)


def forget(old: Snapshot, settings: Settings) -> Snapshot:
    """Only its counts and what its budgets have spent stay."""
    new = fresh(settings)._replace(slots=old.slots.copy())
    for name in ("tick", "time", "updates", "folded", "retired", "pool", "day", "other_day"):
        new.campaign[name][:] = old.campaign[name]
    for name in ("begun", "first_tick", "spent", "guessed", "left_at"):
        new.campaign["flight"][name] = old.campaign["flight"][name]
    new.campaign["loss"][:] = old.campaign["loss"]
    campaign = new.campaign[0]
    campaign.excluded_until = campaign.tick
    campaign.auto.terms.targets_since = campaign.tick + 1
    delay_curves.start(campaign, settings)
    void_unused_ticks(new)
    return new


def void_unused_ticks(snapshot: Snapshot) -> None:
    """Their bids and rewards are in other terms, so learning from them would mislead."""
    snapshot.slots["state"][:] = VOID
    pool = snapshot.campaign[0].pool
    pool.entered = pool.matured = 0
