"""What to replay a log with, and the settings that follow from that and from the log."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from bidder.config import ConfigError, Settings, resolve
from bidder.errors import InputError
from bidder.gold.compiled import Floats
from replay.logs.ticks import Ticks

_KEYS = re.compile(
    r"\b((min|max|start)_bid|(tick|daily|total)_budget|target_(roas|cpa)|time_zone|learn_after"
    r"|^goal(?=:)|window(?=:| \())"
)


@dataclass(frozen=True)
class Plan:
    """None leaves a choice to the log, or to the service's default."""

    first_price: bool = False
    tick_us: int | None = None
    rows_per_tick: int | None = None
    delays: str | None = None
    learn_after: str | None = None
    window: str | None = None
    min_bid: float | None = None
    max_bid: float | None = None
    start_bid: float | None = None
    tick_budget: float | None = None
    daily_budget: float | None = None
    time_zone: str = "UTC"
    seeds: int = 8
    goal: str | None = None
    target_roas: float | None = None
    target_cpa: float | None = None
    total_budget: float | None = None
    ignore_doubts: bool = False


def settings_for(
    plan: Plan, thresholds: Floats, ticks: Ticks, late: bool, channels: int
) -> list[Settings]:
    """One campaign per seed. `late` says that sales are reported one by one, and not settled."""
    if plan.total_budget is not None and plan.daily_budget is not None:
        raise InputError("a replay takes --daily-budget or --total-budget, but not both")
    if plan.tick_budget is not None and channels > 1:
        raise InputError("--tick-budget does not go with --channel-column; use --max-bid")
    end = -(-int(ticks.closes[-1]) // 1_000_000)
    keys = {
        **_bids(plan, thresholds),
        "channels": channels,
        "goal": plan.goal,
        "target_roas": plan.target_roas,
        "target_cpa": plan.target_cpa,
        "total_budget": plan.total_budget,
        "ends": datetime.fromtimestamp(end, UTC) if plan.total_budget else None,
        "pricing": "reported",
        "tick_budget": plan.tick_budget,
        "daily_budget": plan.daily_budget,
        "time_zone": plan.time_zone,
        "learn_after": _age(plan.learn_after) if late else "settlement",
        "window": _age(plan.window) if late else None,
    }
    try:
        return [
            resolve(keys, tick_us=ticks.length, seed=seed, dated=True) for seed in range(plan.seeds)
        ]
    except ConfigError as error:
        message = _KEYS.sub(lambda key: "--" + key[0].replace("_", "-"), str(error))
        message = message.replace(" without quotes", "").replace(" with ends", "")
        raise InputError(re.sub(r'^goal = "(\w+)"', r"--goal \1", message)) from None


def _bids(plan: Plan, thresholds: Floats) -> dict[str, float | None]:
    """With a max_bid, the service's defaults apply. Without, the log's prices set the scale."""
    low, start, high = plan.min_bid, plan.start_bid, plan.max_bid
    if high is None:
        priced = thresholds[(thresholds > 0) & (thresholds < np.inf)]
        if not len(priced):
            raise InputError(
                "no row has a price and a rate above 0 to scale bids by; add --max-bid"
            )
        half, most = np.quantile(priced, [0.5, 0.99], overwrite_input=True).tolist()
        high = _rounded(2 * max(most, start or 0, low or 0))
        if start is None:
            start = max(min(_rounded(half), plan.tick_budget or high), low or 0)
            start = start if start <= (plan.tick_budget or high) else None
    if low is None and start is not None and 0 < start < high / 1000:
        low = start / 10
    return {"max_bid": high, "min_bid": low, "start_bid": start}


def _rounded(number: float) -> float:
    return float(f"{number:.3g}")


def _age(text: str | None) -> str | int | None:
    return int(text) if text and text.isdecimal() else text
