"""How campaigns are doing, as the HTTP routes and `gold-bidder status` tell it."""

from typing import Literal

from msgspec import Struct


class DelayPoint(Struct):
    """The share of a tick's value that has usually been received by an age."""

    age_seconds: float
    share: float


class Estimate(Struct):
    """A figure, and a range that holds the truth 9 times in 10. Null stands for no bound."""

    estimate: float | None
    low: float | None
    high: float | None


class TargetProgress(Struct):
    """Progress toward a target since it was set, with the sales that are still to come."""

    key: Literal["target_roas", "target_cpa"]
    target: float
    achieved: Estimate | None
    verdict: str


class Plan(Struct):
    """What today may cost, the part that is due by the last tick, and the share by each hour."""

    today: float
    by_now: float
    share_by_hour: list[float]


class Flight(Struct):
    """When the campaign bids, and its cost against `total_budget`. `ends` is exclusive."""

    starts: str | None
    ends: str | None
    total_budget: float | None
    spent: float


class Seasonality(Struct):
    """A click's worth over its average, by local time. A list is empty until it can be told."""

    time_zone: str
    hours: list[Estimate]  # from 00:00
    weekdays: list[Estimate]  # from Monday
    text: str


class Days(Struct):
    """A first and a last day in the campaign's time zone, as its `exclusions` take them."""

    starts: str
    ends: str


class Drought(Struct):
    """A time whose clicks sold a third of what was expected, or less. While it lasts, no `ends`."""

    starts: str
    ends: str | None
    measure: Literal["sales", "value"]  # of the next two
    received: float
    expected: float
    exclusion: Days
    text: str


class ChannelFigures(Struct):
    """A channel's bid, and the learner's totals of the events that named it."""

    name: str
    amount: float
    pivot: float
    cost: float
    clicks: float
    sales: float
    value: float


class ForecastPoint(Struct):
    """An average day with every channel's pivot times `factor`, and no budget."""

    factor: float
    bid: float
    cost: Estimate
    value: Estimate | None
    sales: Estimate | None


class Forecast(Struct):
    """What a day would cost and earn at other bids. Without points, `reason` says why."""

    campaign: str
    tick: int
    points: list[ForecastPoint]
    reason: str | None


class CampaignSummary(Struct):
    """One campaign as of its last tick. Totals run from its first."""

    campaign: str
    state: str
    paused: bool  # for its next tick
    tick: int
    issued_at: str | None
    amounts: list[float]
    pivot: list[float]
    pool: int
    value: float
    cost: float
    profit: float
    spent_today: float

    @property
    def state_now(self) -> str:
        """The state, or the pause or resumption that its next tick will bring."""
        if self.paused == (self.state == "paused"):
            return self.state
        return "pausing" if self.paused else "resuming"


class CampaignList(Struct):
    """Some campaigns, and how many match in all."""

    total: int
    campaigns: list[CampaignSummary]


class CampaignStatus(CampaignSummary):
    """One campaign in detail. Its totals count every event accepted so far."""

    channels: list[str]
    updates: int
    folded: int
    retired: int
    events: int
    daily_budget: float | None
    held_by_budget: bool
    delay_curve: list[DelayPoint]
    guarantee: str
    warnings: list[str]
    goal: Literal["profit", "value", "conversions"]
    targets: list[TargetProgress]
    limit: str
    limit_text: str
    plan: Plan | None
    flight: Flight | None
    by_channel: list[ChannelFigures]
    currency: str | None
    waiting_for_click: int  # sales, which are not yet in the totals
    seasonality: Seasonality | None
    drought: Drought | None
