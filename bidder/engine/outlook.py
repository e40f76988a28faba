"""What a campaign's state says to a person: its limit, its target, its plan and its forecast."""

from typing import Literal, NamedTuple

Limit = Literal[
    "profit", "target_roas", "target_cpa", "daily_budget", "total_budget", "tick_budget",
    "max_bid", "min_bid", "flight", "learning",
]  # fmt: skip


class Interval(NamedTuple):
    """An estimate, and a range that holds the truth 9 times in 10."""

    estimate: float
    low: float
    high: float


class Progress(NamedTuple):
    """Toward one target, since it was set, with the sales that are still to come."""

    key: Literal["target_roas", "target_cpa"]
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


class WhatIf(NamedTuple):
    """An average day with every channel's pivot times `factor`, and no budget."""

    factor: float
    bid: float  # the sum over the channels
    cost: Interval
    value: Interval | None  # None where sales have no values
    sales: Interval | None  # None where no sales are counted


class Outlook(NamedTuple):
    limit: Limit  # that sets the bid
    targets: list[Progress]
    planned_today: float | None  # what the day's budget, or its part of total_budget, comes to
    plan_by_hour: list[float]  # the share of that due by the end of each of 24 hours
    planned_by_now: float | None
    spent_in_flight: float
    channels: list[ChannelOutlook]
    forecast: list[WhatIf]  # by rising bid; empty until there is a day of evidence
