"""The outcome of a replay, as `--json` prints it."""

from msgspec import Struct

from bidder.config.goals import Goal
from replay.logs.evidence import Comparison
from replay.market.objective import Objective


class Setup(Struct):
    """What the replay ran with, given or chosen."""

    auction: str
    columns: dict[str, str]
    value: float
    min_bid: float
    max_bid: float
    tick: str
    rows_per_tick: int | None
    delays: str | None
    learn_after_ticks: int | None
    window_ticks: int | None
    tick_budget: float | None
    daily_budget: float | None
    time_zone: str
    goal: Goal
    target_roas: float | None
    target_cpa: float | None
    total_budget: float | None

    @property
    def objective(self) -> Objective:
        return Objective(self.goal, self.target_roas, self.target_cpa)


class Purchases(Struct):
    wins: float
    value: float
    cost: float
    sales: float
    score: float  # profit, value or conversions, less any penalty for a missed target
    return_over_target: float | None


class ChannelResult(Struct):
    name: str
    rows: int
    sales: float
    final_bid: float
    best_fixed_bid: float


class Result(Struct):
    """The bidder's figures are means over seeds, and bids are means over channels."""

    verdict: str
    rows: int
    sales: int
    ticks: int
    seeds: int
    profit: float
    start_bid_profit: float
    best_fixed_profit: float
    share_of_best_fixed: float | None  # of its score; None if no fixed bid scores above 0
    profit_by_seed: list[float]
    score_by_seed: list[float]
    start_bid: float
    best_fixed_bid: float
    final_bid: float  # at the end of the log, without the probe
    against_start_bid: Comparison
    against_best_fixed: Comparison
    bought: dict[str, Purchases]  # by the bidder, and by each fixed bid
    channels: list[ChannelResult]  # empty without a channel column
    settings: Setup
    warnings: list[str]
    doubts: list[str]  # about the reading of the log; the verdict then claims nothing
