"""How campaigns are doing, as the HTTP routes and `gold-bidder status` tell it."""

from msgspec import Struct


class DelayPoint(Struct):
    """The share of a tick's value that has usually been heard by an age."""

    age_seconds: float
    share: float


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
