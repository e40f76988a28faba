"""A campaign's channels, and the lowest, highest and first bid of each."""

import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Any

from bidder.config.tables import MAX_CHANNELS, MAX_MONEY, MAX_NAME_LENGTH
from bidder.config.values import ConfigError, number, plain, show, whole, wrong

Amounts = tuple[float, ...]

UNLISTED = ("default",)  # the channels of a campaign that lists none

_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def is_name(text: str) -> bool:
    return bool(text.strip()) and len(text) <= MAX_NAME_LENGTH and not _UNPRINTABLE.search(text)


def read_name(key: str, value: Any) -> str:
    if isinstance(value, str) and value in (".", ".."):  # /v1/campaigns/../pause would pause all.
        raise wrong(key, value, "a name that a URL's path can hold")
    if isinstance(value, str) and is_name(value):
        return str(value)
    raise wrong(key, value, f"printable text in quotes, 1 to {MAX_NAME_LENGTH} characters long")


def read_channels(value: Any) -> tuple[str, ...]:
    value = plain(value)
    if isinstance(value, int | float):
        count = whole("channels", value, 1, MAX_CHANNELS)
        return UNLISTED if count == 1 else tuple(str(i + 1) for i in range(count))
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= MAX_CHANNELS:
        raise wrong("channels", value, 'a count, or a list of names such as ["search", "video"]')
    names = tuple(read_name("channels", name) for name in value)
    if len(set(names)) < len(names):
        twice = next(name for name, count in Counter(names).items() if count > 1)
        raise ConfigError(f"channels: found {show(twice)} twice; expected distinct names")
    return names


def read_groups(value: Any, count: int) -> tuple[str, ...]:
    value = plain(value)
    if not isinstance(value, list | tuple) or len(value) != count:
        raise wrong("groups", value, f"a list with one name per channel (channels is {count})")
    return tuple(read_name("groups", name) for name in value)


def multiples_within(low: float, high: float, increment: float) -> range:
    """The counts of `increment` from `low` to `high`, apart from 0, which would stop the ads."""
    slack = 1e-9  # 0.07 / 0.01 is just over 7.
    return range(
        max(math.ceil(low / increment - slack), 1), math.floor(high / increment + slack) + 1
    )


def read_increment(keys: Mapping[str, Any], low: Amounts, high: Amounts) -> float | None:
    if "bid_increment" not in keys:
        return None
    increment = number("bid_increment", keys["bid_increment"], max(high) / 1e15, MAX_MONEY)
    for bottom, top in set(zip(low, high, strict=True)):
        if not multiples_within(bottom, top, increment):
            limits = f"from min_bid ({bottom:g}) to max_bid ({top:g})"
            raise wrong("bid_increment", increment, f"an amount with a multiple {limits}")
    return increment


def read_bounds(
    keys: Mapping[str, Any], count: int, budget: float | None, paper: bool
) -> tuple[Amounts, Amounts, Amounts, str | None]:
    """Return min_bid, max_bid and start_bid, and why start_bid had to be moved to fit, if so."""
    if "max_bid" not in keys:
        raise ConfigError("max_bid is missing; add the highest bid allowed, such as max_bid = 50")
    high = _amounts("max_bid", keys["max_bid"], count, above=True)
    if "min_bid" in keys:
        low = _amounts("min_bid", keys["min_bid"], count)
    else:
        low = tuple(0.0 if paper else top / 1000 for top in high)
    for bottom, top in zip(low, high, strict=True):
        if bottom > top:
            raise wrong("min_bid", bottom, f"at most max_bid ({top:g})")
        if paper and bottom == top:
            raise wrong("min_bid", bottom, 'less than max_bid, as tuning = "paper" must probe')
    if paper and budget is not None and budget <= sum(low):
        raise wrong("tick_budget", budget, f"more than the sum of min_bid ({sum(low):g})")
    if "start_bid" not in keys:
        # Nothing that is bought one by one is worth more than a whole sale.
        paid_by_click = keys["pricing"] == "reported" and "target_cpa" in keys
        most = (
            number("target_cpa", keys["target_cpa"], 0, MAX_MONEY, above=True)
            if paid_by_click
            else math.inf
        )
        return low, high, _fit(tuple(min(top / 2, most) for top in high), low, high, budget), None
    start = _amounts("start_bid", keys["start_bid"], count)
    problem = _start_problem(start, low, high, budget)
    return low, high, _fit(start, low, high, budget) if problem else start, problem


def _start_problem(start: Amounts, low: Amounts, high: Amounts, budget: float | None) -> str | None:
    for bottom, amount, top in zip(low, start, high, strict=True):
        if not bottom <= amount <= top:
            limits = f"from min_bid ({bottom:g}) to max_bid ({top:g})"
            return str(wrong("start_bid", amount, limits))
    # The slack forgives rounding, as in 0.1 + 0.2 against 0.3.
    if budget is not None and sum(start) > budget * (1 + 1e-12):
        return (
            f"start_bid: found a sum of {sum(start):g}; expected at most tick_budget ({budget:g}). "
            "Leave start_bid out for a start that fits"
        )
    return None


def _amounts(key: str, value: Any, count: int, above: bool = False) -> Amounts:
    value = plain(value)
    if not isinstance(value, list | tuple):
        return (number(key, value, 0, MAX_MONEY, above=above),) * count
    if len(value) != count:
        raise wrong(key, value, f"one number, or a list with one per channel (channels is {count})")
    return tuple(number(key, item, 0, MAX_MONEY, above=above) for item in value)


def _fit(start: Amounts, low: Amounts, high: Amounts, budget: float | None) -> Amounts:
    start = tuple(map(min, map(max, start, low), high))
    if budget is None or sum(start) <= budget:
        return start
    factor = budget / sum(start)
    floor: Amounts = (0.0,) * len(start)
    if sum(low) <= budget and any(x * factor < b for x, b in zip(start, low, strict=True)):
        # Plain scaling would break a min_bid that the budget can afford, so shrink toward it.
        floor, factor = low, (budget - sum(low)) / (sum(start) - sum(low))
    shave = math.ulp(1.0)
    while True:
        scaled = tuple(b + (x - b) * factor for x, b in zip(start, floor, strict=True))
        if sum(scaled) <= budget:
            return scaled
        factor, shave = factor * (1 - shave), shave * 2
