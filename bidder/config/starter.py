"""The configuration that `gold-bidder init` writes: the template, with a first campaign's keys."""

import json
import re
from collections.abc import Mapping
from importlib import resources
from typing import Any

from bidder.config.campaign import Settings, resolve
from bidder.config.descriptions import LIKELY_PERCENTAGE
from bidder.config.file import template
from bidder.config.values import ConfigError, wrong
from bidder.time_units import DAY

_TICKS_A_DAY = 1440  # at the template's tick
_COMMENT_COLUMN = 33
_EXAMPLE = {"name": "shoes", "max_bid": 50}
# Amazon credits a sale for 7 or 14 days after its click, and Google by default for 30.
_DELAYS = {
    "amazon": {"delay_prior": {"1d": 0.7, "7d": 0.97, "14d": 1}},
    "google": {"delay_prior": {"1d": 0.6, "7d": 0.85, "30d": 1}},
}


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


def read_share(flag: str, text: str, most: float) -> float:
    """A percentage such as "30%", or a share such as "0.3"."""
    try:
        share = float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        share = 0
    if not 0 < share <= (most if "%" in text else 1):
        raise wrong(flag, text, f"a percentage up to {most:.0%}, with its sign, such as 30%")
    return round(share, 12)


def starter(given: Mapping[str, Any]) -> tuple[str, Settings]:
    """The file's text and its campaign, or ConfigError. A key set to None counts as absent."""
    keys = {key: value for key, value in given.items() if value is not None}
    settings = resolve(_EXAMPLE | keys, dated=True)
    if "max_bid" not in keys and (guess := _guess_max_bid(settings)):
        keys["max_bid"] = guess
        settings = resolve(_EXAMPLE | keys, dated=True)
    return _filled(template(), keys), settings


def platform_starter(given: Mapping[str, Any], database: str) -> tuple[str, Settings]:
    """The same for an account on a platform. `database` is a file's name."""
    keys = {key: value for key, value in given.items() if value is not None}
    if "max_bid" not in keys:
        raise ConfigError("give the most that you would bid for a click, such as --max-bid 3")
    keys = {"name": "account", **keys, **_DELAYS.get(keys["platform"], {})}
    settings = resolve(keys, tick_us=DAY, dated=True)
    text = resources.files("bidder.config").joinpath("platform.toml").read_text("utf-8")
    return _filled(text, keys | {"database": f"sqlite:///{database}"}), settings


def _filled(text: str, keys: Mapping[str, Any]) -> str:
    lines = text.splitlines()
    for index, line in enumerate(lines):
        found = re.fullmatch(r"(?:# )?(\w+) = [^#]*(#.*)?", line)
        if found and found[1] in keys:
            setting = f"{found[1]} = {_toml(keys[found[1]])} "
            lines[index] = f"{setting:{_COMMENT_COLUMN}}{found[2] or ''}".rstrip()
    return "\n".join(lines) + "\n"


def _guess_max_bid(settings: Settings) -> float | None:
    """A cap on the scale of the campaign's own money, whatever its currency."""
    budget, cpa = settings.daily_budget, settings.target_cpa
    if settings.pricing == "bid":  # ten times the tick's even share of the day
        caps = [budget and 10 * budget / _TICKS_A_DAY]
    else:  # a price that buys 50 clicks a day, or that pays if every second click sells
        caps = [budget and budget / 50, cpa and cpa / 2]
    return min((float(f"{cap:.2g}") for cap in caps if cap), default=None)


def _toml(value: str | float | dict[str, float]) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_toml(key)} = {_toml(each)}' for key, each in value.items())} }}"
    if isinstance(value, str):
        return json.dumps(value, ensure_ascii=False)
    return repr(value).removesuffix(".0")
