"""The outcome of a replay, as `--json` prints it."""

from msgspec import Struct

from replay.logs.evidence import Comparison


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


class Purchases(Struct):
    wins: float
    value: float
    cost: float


class Result(Struct):
    """The bidder's figures are means over seeds."""

    verdict: str
    rows: int
    sales: int
    ticks: int
    seeds: int
    profit: float
    start_bid_profit: float
    best_fixed_profit: float
    share_of_best_fixed: float | None
    profit_by_seed: list[float]
    start_bid: float
    best_fixed_bid: float
    final_bid: float
    against_start_bid: Comparison
    against_best_fixed: Comparison
    bought: dict[str, Purchases]
    settings: Setup
    warnings: list[str]
