"""The [[bidder]] tables of a scenario file."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bidder.config.bounds import read_name
from bidder.config.tables import CAMPAIGN_KEYS
from bidder.config.values import ConfigError, show, whole, wrong
from replay.market.kelly import Floats
from replay.scenarios.tables import (
    FIXED_KEYS,
    KELLY,
    Table,
    needed,
    per_resource,
    within,
)
from replay.simulation.study import Group

_MOST_BIDDERS = 100_000
_GOAL_KEYS = ("goal", "target_roas", "target_cpa", "starts", "ends", "total_budget")


@dataclass
class Bidders:
    """`gains`, `keys` and `fixed_bids` are by bidder, as a Scenario takes them."""

    groups: list[Group] = field(default_factory=list)
    gains: list[Floats] = field(default_factory=list)
    keys: list[Table] = field(default_factory=list)
    fixed_bids: dict[int, list[float]] = field(default_factory=dict)


def read_bidders(tables: Sequence[Table], changes: Table, resources: int) -> Bidders:
    """Read each table, with `changes` laid over those that learn."""
    bidders = Bidders()
    for place, table in enumerate(tables, 1):
        with within(f"bidder {show(table.get('name', place))}"):
            KELLY.check(table, KELLY.bidder)
            merged = table if "fixed_bid" in table else {**table, **changes}
            _add(
                bidders, read_name("name", table.get("name", f"bidder {place}")), merged, resources
            )
    if not any(group.learns for group in bidders.groups):
        raise ConfigError(
            "found no bidder that learns; add a [[bidder]] line with gain and max_bid below"
        )
    return bidders


def _add(bidders: Bidders, name: str, table: Table, resources: int) -> None:
    if any(group.name == name for group in bidders.groups):
        raise wrong("name", name, "a name that no other bidder has")
    first, learns = len(bidders.gains), "fixed_bid" not in table
    count = whole("count", table.get("count", 1), 1, _MOST_BIDDERS - first)
    gain = needed(table, "gain", "what all of a resource is worth per tick, such as gain = 40")
    bidders.gains += list(_gains(gain, count, resources))
    bidders.groups.append(Group(name, slice(first, first + count), learns))
    if learns:
        bidders.keys += [_campaign_keys(table)] * count
        return
    for key in sorted(table.keys() - FIXED_KEYS):
        raise ConfigError(f"{key} has no effect on a bidder with a fixed_bid; remove one of them")
    amounts = per_resource("fixed_bid", table["fixed_bid"], resources)
    bidders.keys += [{"max_bid": amounts}] * count
    bidders.fixed_bids |= dict.fromkeys(range(first, first + count), amounts)


def _gains(gain: Any, count: int, resources: int) -> Floats:
    if not isinstance(gain, dict):
        return np.tile(per_resource("gain", gain, resources), (count, 1))
    if gain.keys() != {"from", "to"} or count < 2:
        raise ConfigError(
            f"gain: found a range with the keys {show(list(gain))} and a count of {count}; "
            "expected one such as { from = 10, to = 20 }, and a count of 2 or more"
        )
    first, last = (per_resource(f"gain.{end}", gain[end], resources) for end in ("from", "to"))
    return np.linspace(first, last, count)


def _campaign_keys(table: Table) -> Table:
    needed(table, "max_bid", "max_bid = 50 for a bidder that learns, or fixed_bid = 5")
    if table.get("pricing") == "reported":
        raise wrong("pricing", "reported", '"bid", since a Kelly auction charges the bid')
    for key in _GOAL_KEYS:
        if key in table and (key, table[key]) != ("goal", "profit"):
            raise ConfigError(
                f"{key}: a Kelly auction scores profit over the whole run, by regret and the "
                'distance to Nash; for other goals, targets and flights, use market = "clicks"'
            )
    # The name stays out: it seeds the probes, and a renamed group should play as before.
    return {key: table[key] for key in table if key in CAMPAIGN_KEYS - {"name"}}
