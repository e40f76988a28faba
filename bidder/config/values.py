"""Checks of single values. Each failure names the key, what was found and what would be right."""

import difflib
import math
import numbers
import os
import re
from collections.abc import Collection, Mapping
from typing import Any

_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_][A-Za-z0-9_]*)\}")
_PERCENTAGE = re.compile(r"([0-9]{1,3}(\.[0-9]{1,9})?) ?%")


class ConfigError(ValueError):
    """A setting is wrong. The text is meant for the person who wrote it, and holds no secret."""


def wrong(key: str, found: Any, expected: str) -> ConfigError:
    return ConfigError(f"{key}: found {show(found)}; expected {expected}")


def show(value: Any) -> str:
    """Spell a value much as TOML does. Tables are not opened, since they may hold secrets."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, Mapping):
        return "a table"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(show, value[:6]))}{', ...' if len(value) > 6 else ''}]"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of more than 30 digits"
    spelt = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(value)[:61])
    spelt = spelt if len(spelt) <= 60 else spelt[:57] + "..."
    return f'"{spelt}"' if isinstance(value, str) else spelt


def suggestion(word: Any, known: Collection[str]) -> str:
    """Return ' (did you mean "x"?)' for a near miss, and nothing otherwise."""
    by_lower = {name.lower(): name for name in sorted(known)}
    near = difflib.get_close_matches(str(word).lower()[:60], by_lower, n=1)
    return f' (did you mean "{by_lower[near[0]]}"?)' if near else ""


def plain(value: Any) -> Any:
    """Turn NumPy numbers and arrays into Python's own."""
    return value.tolist() if hasattr(value, "tolist") else value


def number(key: str, value: Any, low: float, high: float, *, above: bool = False) -> float:
    """Return a finite number in [low, high], or in (low, high] if `above`."""
    is_number = type(value) in (float, int) or (
        isinstance(value, numbers.Real) and not isinstance(value, bool)
    )
    if is_number and low <= value <= high and not (above and value == low):
        return float(value)
    span = f"above {low:g} and at most {high:g}" if above else f"from {low:g} to {high:g}"
    raise wrong(key, value, f"a number {span}{_unquote(value)}")


def share(key: str, value: Any, high: float) -> float:
    """Return a number in (0, high]. One that looks like a percentage gets its share as advice."""
    if isinstance(value, str) and (match := _PERCENTAGE.fullmatch(value)):
        raise wrong(key, value, f"a share without quotes: for {value}, {float(match[1]) / 100:g}")
    if type(value) in (float, int) and high < value <= 100:
        raise wrong(
            key, value, f"a share of at most {high:g}; for {value:g}%, write {value / 100:g}"
        )
    return number(key, value, 0, high, above=True)


def whole(key: str, value: Any, low: int, high: int) -> int:
    value = plain(value)
    if isinstance(value, float) and math.isfinite(value) and value.is_integer():
        value = int(value)
    if type(value) is int and low <= value <= high:
        return value
    raise wrong(key, value, f"a whole number from {low} to {high}{_unquote(value)}")


def _unquote(value: Any) -> str:
    return ", without quotes" if isinstance(value, str) else ""


def choice(key: str, value: Any, options: Collection[str]) -> Any:
    if isinstance(value, str) and value in options:
        return str(value)
    raise wrong(key, value, " or ".join(map(show, options)) + suggestion(value, options))


def expanded(key: str, value: Any) -> str:
    """Return text with each ${NAME} taken from the environment. Errors never repeat the text."""
    if not isinstance(value, str):
        kind = "a table" if isinstance(value, Mapping) else f"a {type(value).__name__} value"
        raise ConfigError(f"{key}: found {kind.replace('a i', 'an i')}; expected text in quotes")

    def look_up(match: re.Match[str]) -> str:
        escaped, name = match.groups()
        if escaped:
            return match[0][1:]
        if name not in os.environ:
            raise ConfigError(f"{key}: the environment variable {name} is not set; export it")
        # Secrets mounted from files often end in a newline.
        return os.environ[name].rstrip("\r\n")

    result = _VARIABLE.sub(look_up, value)
    if not result.strip():
        raise ConfigError(f"{key}: found empty text; give it a value, or leave the key out")
    if "\0" in result:
        raise ConfigError(f"{key}: found a NUL character; expected printable text")
    return result
