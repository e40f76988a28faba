"""The keys of a scenario file's tables, and the checks that they share."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from bidder.config.tables import CAMPAIGN_KEYS, MAX_CHANNELS, MAX_MONEY, check_keys
from bidder.config.values import ConfigError, number, wrong
from replay.market import accounts
from replay.market.clicks import RANGES, Shock

Table = Mapping[str, Any]

MARKET_KEYS = frozenset(
    {"ticks", "tick", "barrier", "shape", "season", "sales", "reports", "delays"}
)
FIXED_KEYS = frozenset({"name", "count", "gain", "fixed_bid"})
_CLICK_KEYS = frozenset(
    {*RANGES, "price_shape", "hours", "nightly_upload", "days", "tick", "delays", "start", "spend"}
)
_ACCOUNT_KEYS = frozenset(
    {*accounts.RANGES, *accounts.WHOLE_RANGES, "price_shape", "history_bids"}
    | {"days", "delays", "start", "start_variety"}
)
_ACCOUNT_BIDDER_KEYS = frozenset(
    {"target_roas", "margin", "min_bid", "max_bid", "max_change", "learn_after", "delay_prior"}
)
_FOR_AN_ACCOUNT = dict.fromkeys(_ACCOUNT_KEYS, 'belongs to an account; set market = "account"')
_FRAME_KEYS = frozenset({"market", "description", "seeds", "bidder", "shock", "variant", "sweep"})


@dataclass(frozen=True)
class Layout:
    """The keys that each table takes, in the file of one kind of market."""

    top: frozenset[str]
    bidder: frozenset[str]
    shock: frozenset[str]
    sweep: frozenset[str]
    foreign: Mapping[str, str]  # advice on keys of the other kinds of market

    def check(self, table: Table, known: frozenset[str]) -> None:
        homes = (
            (
                self.top,
                "is a top-level key; move it above the first [[...]] line, "
                "because TOML gives every later key to that table",
            ),
            (self.bidder, "belongs under a [[bidder]] line"),
            (self.shock, "belongs under a [[shock]] line"),
            ({"campaign"}, "belongs in the service's config; a scenario has [[bidder]] tables"),
            *(({key}, advice) for key, advice in self.foreign.items()),
        )
        check_keys(table, known, homes)


KELLY = Layout(
    top=MARKET_KEYS | _FRAME_KEYS,
    bidder=CAMPAIGN_KEYS | FIXED_KEYS,
    shock=frozenset({"after", "gain", "barrier"}),
    sweep=(MARKET_KEYS | CAMPAIGN_KEYS | FIXED_KEYS) - {"name", "fixed_bid"},
    foreign={
        **_FOR_AN_ACCOUNT,
        **dict.fromkeys(_CLICK_KEYS, 'belongs to a click market; add market = "clicks"'),
    },
)
CLICKS = Layout(
    top=_CLICK_KEYS | _FRAME_KEYS,
    bidder=CAMPAIGN_KEYS,
    shock=frozenset(Shock._fields),
    sweep=(_CLICK_KEYS | CAMPAIGN_KEYS | {"shock"}) - {"name"},
    foreign={
        **_FOR_AN_ACCOUNT,
        **dict.fromkeys(
            MARKET_KEYS | FIXED_KEYS, 'belongs to a Kelly auction, not to market = "clicks"'
        ),
        "ticks": "belongs to a Kelly auction; give a click market's length as days",
        "sales": "belongs to a Kelly auction; a click market has sales_per_day",
    },
)
ACCOUNT = Layout(
    top=_ACCOUNT_KEYS | _FRAME_KEYS,
    bidder=_ACCOUNT_BIDDER_KEYS | {"name"},
    shock=frozenset(Shock._fields),
    sweep=_ACCOUNT_KEYS | _ACCOUNT_BIDDER_KEYS | {"shock"},
    foreign={
        **dict.fromkeys(
            MARKET_KEYS | FIXED_KEYS, 'belongs to a Kelly auction, not to market = "account"'
        ),
        **dict.fromkeys(_CLICK_KEYS, 'belongs to a click market, not to market = "account"'),
        **dict.fromkeys(
            CAMPAIGN_KEYS,
            "has no place in an account, whose [[bidder]] takes "
            + ", ".join(sorted(_ACCOUNT_BIDDER_KEYS)),
        ),
        "tick": "has no place in an account, which bids once a day; see upload_days",
        "ticks": "belongs to a Kelly auction; give an account's length as days",
        "sales": "belongs to a Kelly auction; an account has sales_per_day",
        "channels": "is set by the account; give keywords at the top level",
        "groups": "is set by the account; give keywords_per_group at the top level",
        "start_bid": "is set by the account; give start at the top level",
        "window": "is set by the account; give attribution_days at the top level",
    },
)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put the place, if any, in front of an error."""
    try:
        yield
    except ConfigError as error:
        raise ConfigError(f"{place}: {error}" if place else str(error)) from None


def needed(table: Table, key: str, example: str) -> Any:
    if key not in table:
        raise ConfigError(f"{key} is missing; add {example}")
    return table[key]


def flag(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise wrong(key, value, "true or false")
    return value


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
