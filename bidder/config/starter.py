"""The configuration that `gold-bidder init` writes: the template, with a first campaign's keys."""

import json
import re
from collections.abc import Mapping
from typing import Any

from bidder.config.campaign import Settings, resolve
from bidder.config.descriptions import LIKELY_PERCENTAGE
from bidder.config.file import template
from bidder.config.values import ConfigError, wrong

_TICKS_A_DAY = 1440  # at the template's tick
_COMMENT_COLUMN = 33
_EXAMPLE = {"name": "shoes", "max_bid": 50}


def read_roas(text: str) -> float:
    """A ratio such as "4", or a percentage such as "400%"."""
    digits = text.strip().removesuffix("%")
    try:
        number = float(digits)
    except ValueError:
        raise wrong(
            "--target-roas", text, "a ratio such as 4, or a percentage such as 400%"
        ) from None
    if "%" in text:
        return number / 100
    if LIKELY_PERCENTAGE <= number < float("inf"):
        raise ConfigError(
            f"--target-roas: found {digits}, which as a ratio is {100 * number:,.0f}%; "
            f"write {digits}% or {number / 100:g}, or {100 * number:.0f}% if you mean that"
        )
    return number


def starter(given: Mapping[str, Any]) -> tuple[str, Settings]:
    """The file's text and its campaign, or ConfigError. A key set to None counts as absent."""
    keys = {key: value for key, value in given.items() if value is not None}
    settings = resolve(_EXAMPLE | keys, dated=True)
    if "max_bid" not in keys and (guess := _guess_max_bid(settings)):
        keys["max_bid"] = guess
        settings = resolve(_EXAMPLE | keys, dated=True)
    lines = template().splitlines()
    for index, line in enumerate(lines):
        found = re.fullmatch(r"(?:# )?(\w+) = [^#]*(#.*)?", line)
        if found and found[1] in keys:
            setting = f"{found[1]} = {_toml(keys[found[1]])} "
            lines[index] = f"{setting:{_COMMENT_COLUMN}}{found[2] or ''}".rstrip()
    return "\n".join(lines) + "\n", settings


def _guess_max_bid(settings: Settings) -> float | None:
    """A cap on the scale of the campaign's own money, whatever its currency."""
    budget, cpa = settings.daily_budget, settings.target_cpa
    if settings.pricing == "bid":  # ten times the tick's even share of the day
        caps = [budget and 10 * budget / _TICKS_A_DAY]
    else:  # a price that buys 50 clicks a day, or that pays if every second click sells
        caps = [budget and budget / 50, cpa and cpa / 2]
    return min((float(f"{cap:.2g}") for cap in caps if cap), default=None)


def _toml(value: str | float) -> str:
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return repr(value).removesuffix(".0")
