"""The keys of a scenario file's tables, and the checks that they share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from bidder.config.tables import CAMPAIGN_KEYS, MAX_CHANNELS, MAX_MONEY
from bidder.config.values import ConfigError, number, show, suggestion, wrong

Table = Mapping[str, Any]

MARKET_KEYS = frozenset(
    {"ticks", "tick", "barrier", "shape", "season", "sales", "reports", "delays"}
)
TOP_KEYS = MARKET_KEYS | {"description", "seeds", "bidder", "shock", "variant", "sweep"}
STILL_KEYS = frozenset({"name", "count", "gain", "fixed_bid"})
BIDDER_KEYS = CAMPAIGN_KEYS | STILL_KEYS
SHOCK_KEYS = frozenset({"after", "gain", "barrier"})
SWEEP_KEYS = (MARKET_KEYS | BIDDER_KEYS) - {"name", "fixed_bid"}

_HOMES = (
    (
        TOP_KEYS,
        "is a top-level key; move it above the first [[...]] line, "
        "because TOML gives every later key to that table",
    ),
    (BIDDER_KEYS, "belongs under a [[bidder]] line"),
    (SHOCK_KEYS, "belongs under a [[shock]] line"),
    ({"campaign"}, "belongs in the service's config; a scenario has [[bidder]] tables with a gain"),
)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put the place, if any, in front of an error."""
    try:
        yield
    except ConfigError as error:
        raise ConfigError(f"{place}: {error}" if place else str(error)) from None


def check_keys(table: Table, known: frozenset[str]) -> None:
    for key in table:
        if key in known:
            continue
        for keys, advice in _HOMES:
            if key in keys:
                raise ConfigError(f"{key} {advice}")
        hint = suggestion(key, known) or f"; expected one of {', '.join(sorted(known))}"
        raise ConfigError(f"unknown key {show(key)}{hint}")


def needed(table: Table, key: str, example: str) -> Any:
    if key not in table:
        raise ConfigError(f"{key} is missing; add {example}")
    return table[key]


def tables_under(table: Table, key: str) -> list[Table]:
    found = table.get(key, [])
    if not isinstance(found, list) or not all(isinstance(each, dict) for each in found):
        raise ConfigError(f"{key}: start each {key} with [[{key}]], in double brackets")
    return found


def count_resources(barrier: Any) -> int:
    if isinstance(barrier, list) and not 1 <= len(barrier) <= MAX_CHANNELS:
        raise wrong("barrier", barrier, f"one number for each of 1 to {MAX_CHANNELS} resources")
    return len(barrier) if isinstance(barrier, list) else 1


def per_resource(key: str, value: Any, resources: int) -> list[float]:
    values = value if isinstance(value, list) else [value] * resources
    if len(values) != resources:
        raise wrong(key, value, f"one number, or one per resource (barrier lists {resources})")
    return [number(key, each, 0, MAX_MONEY) for each in values]
