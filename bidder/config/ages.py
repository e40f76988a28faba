"""A campaign's window, learn_after and delay_prior, turned into ticks."""

import itertools
from collections.abc import Mapping
from typing import Any

from bidder.config.durations import duration, format_duration
from bidder.config.tables import FOREVER
from bidder.config.values import ConfigError, number, plain, show, suggestion, whole, wrong

_OR_TICKS = ", or a whole number of ticks without quotes"
_PRIOR = 'a table of ages and shares, such as { "1h" = 0.49, "1d" = 0.65 }'


def read_window(value: Any, tick_us: int) -> tuple[int, int | None]:
    """Return the window in ticks, and in microseconds if it was given as a duration."""
    if not isinstance(value, str):
        return whole("window", value, 1, FOREVER), None
    us = duration("window", value, _OR_TICKS)
    if us == 0:
        raise wrong("window", value, "a duration above zero")
    return min(-(-us // tick_us), FOREVER), us


def read_learn_after(value: Any, window: int, tick_us: int) -> int:
    if value is None:
        return min(-(-3_600_000_000 // tick_us), window)
    if not isinstance(value, str):
        ticks = whole("learn_after", value, 0, FOREVER)
    elif value == "settlement":
        return window
    else:
        hint = "" if value[:1].isdigit() else suggestion(value, ["settlement"])
        ticks = -(-duration("learn_after", value, f'{_OR_TICKS}, or "settlement"{hint}') // tick_us)
    if ticks > window:
        limit = f"{window} ticks, {format_duration(window * tick_us)}"
        raise wrong("learn_after", value, f"at most window ({limit})")
    return ticks


def read_delay_prior(value: Any, tick_us: int) -> tuple[tuple[float, float], ...]:
    value = plain(value)
    pairs = list(value.items()) if isinstance(value, Mapping) else value
    if not isinstance(pairs, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs
    ):
        raise wrong("delay_prior", value, _PRIOR)
    points = sorted((_age(age, tick_us), _share(age, share), show(age)) for age, share in pairs)
    for (age, share, name), (later, later_share, later_name) in itertools.pairwise(points):
        if age == later:
            raise ConfigError(f"delay_prior: {name} and {later_name} are the same age; keep one")
        if later_share < share:
            raise ConfigError(
                f"delay_prior: found {share:g} by {name} but {later_share:g} by {later_name}; "
                "expected shares that rise with age, each counting all value arrived so far"
            )
    return tuple((age, share) for age, share, _ in points)


def _age(age: Any, tick_us: int) -> float:
    ticks = age
    if isinstance(age, str):
        # TOML keys are always text, so whole ticks arrive as digits.
        is_count = age.isascii() and age.isdigit()
        ticks = float(age) if is_count else duration("delay_prior", age, ", or ticks") / tick_us
    return number("delay_prior: an age in ticks", ticks, 0, FOREVER, above=True)


def _share(age: Any, share: Any) -> float:
    if isinstance(share, Mapping):
        raise ConfigError('delay_prior: put an age with a decimal point in quotes: "1.5h" = 0.5')
    return number(f"delay_prior: the share by {show(age)}", share, 0, 1, above=True)
