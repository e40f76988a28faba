"""The keys of a campaign that stands for a whole account on an ad platform."""

from collections.abc import Mapping
from typing import Any

from msgspec import Struct

from bidder.config.values import ConfigError, choice, wrong

PLATFORMS = ("amazon", "google")
_OWN_KEYS = ("leave_out", "only", "columns")
_FROM_FILES = ("channels", "groups", "start_bid")


class Platform(Struct, frozen=True):
    name: str
    leave_out: tuple[str, ...] = ()  # names of the platform's campaigns, in which * is any text
    only: tuple[str, ...] = ()
    columns: dict[str, tuple[str, ...]] = {}  # the user's own headers for a column


def read_platform(keys: Mapping[str, Any]) -> Platform | None:
    """From the keys that a campaign's table gives, without defaults."""
    if "platform" not in keys:
        for key in _OWN_KEYS:
            if key in keys:
                raise ConfigError(
                    f'{key} has no effect here; remove it, or add platform = "amazon"'
                )
        return None
    name = choice("platform", keys["platform"], PLATFORMS)
    for key in _FROM_FILES:
        if key in keys:
            raise ConfigError(
                f"{key} comes from the files that `gold-bidder plan` reads; remove it"
            )
    if "tick_budget" in keys:
        raise ConfigError("tick_budget does not suit a platform; use daily_budget")
    for key, only in (("pricing", "reported"), ("tuning", "auto")):
        if keys.get(key, only) != only:
            raise wrong(key, keys[key], f'"{only}" on a platform')
    columns = keys.get("columns", {})
    if not isinstance(columns, Mapping):
        raise wrong("columns", columns, 'a table, such as { cost = "Total cost" }')
    return Platform(
        name,
        _texts("leave_out", keys.get("leave_out", ())),
        _texts("only", keys.get("only", ())),
        {key: _texts(f"columns.{key}", headers) for key, headers in columns.items()},
    )


def _texts(key: str, value: Any) -> tuple[str, ...]:
    texts = [value] if isinstance(value, str) else value
    if isinstance(texts, list | tuple) and all(isinstance(t, str) and t.strip() for t in texts):
        return tuple(texts)
    raise wrong(key, value, 'a name in quotes, or a list such as ["first", "second"]')
