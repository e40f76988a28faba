"""The answer of GET /v1/campaigns/{campaign}."""

from msgspec import Struct


class DelayPoint(Struct):
    """The share of a tick's value that has usually been heard by an age."""

    age_seconds: float
    share: float


class CampaignStatus(Struct):
    """How one campaign is doing. Totals run from its first tick."""

    campaign: str
    state: str
    paused: bool
    tick: int
    issued_at: str | None
    channels: list[str]
    amounts: list[float]
    pivot: list[float]
    pool: int
    updates: int
    folded: int
    retired: int
    events: int
    value: float
    cost: float
    profit: float
    spent_today: float
    daily_budget: float | None
    held_by_budget: bool
    delay_curve: list[DelayPoint]
    guarantee: str
    warnings: list[str]
