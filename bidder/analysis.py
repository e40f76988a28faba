"""Calling `auto`'s fit by hand, to see why a bid is what it is. docs/learning.md has an example.

This is for working on the learner. It is not part of the public interface.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from bidder.agent import Agent
from bidder.engine import Snapshot
from bidder.engine.engine import estimates_of
from bidder.gold.auto.estimates import Estimates
from bidder.gold.auto.params import Params

__all__ = ["Params", "Row", "evidence_from", "evidence_of", "fit"]


class Row(NamedTuple):
    """One channel's totals for one day."""

    day: int  # 0 is yesterday, and -1 the day before
    bid: float
    clicks: float
    cost: float
    sales: float
    value: float
    channel: str = "default"


def evidence_from(table: Iterable[Row], **keys: Any) -> Snapshot:
    """A campaign with daily ticks and this history. Unless `keys` set ages, its sales are in."""
    rows = sorted(table)
    names = list(dict.fromkeys(row.channel for row in rows))
    bids = {(row.day, row.channel): row.bid for row in rows}
    latest = {row.channel: row.bid for row in rows}
    usual: dict[str, Any] = {
        "pricing": "reported",
        "max_bid": 10 * max(bids.values()),
        "start_bid": list(map(latest.get, names)),
    }
    agent = Agent(ticks_per_day=1, channels=names, **usual | keys)
    for day in dict.fromkeys(row.day for row in rows):
        agent.set_applied(day, [bids.get((day, name), 0.0) for name in names])
    for day, _, clicks, cost, sales, value, channel in rows:
        agent.set_totals(day, channel=channel, clicks=clicks, cost=cost, sales=sales, value=value)
    return evidence_of(agent)


def evidence_of(agent: Agent) -> Snapshot:
    """A copy of an agent's evidence and settings."""
    return agent._engine.snapshot(0)


def fit(evidence: Snapshot, params: Params | None = None) -> Estimates:
    """It changes neither argument, and gives the same for the same."""
    if not evidence.campaign[0].auto.past.count:
        raise ValueError("there is no evidence: the campaign has no bids and no history")
    return estimates_of(evidence, params)
