"""One campaign's table, checked and with every default filled in."""

import zoneinfo
from collections.abc import Mapping
from typing import Any, Literal

from msgspec import Struct

from bidder.config.ages import read_delay_prior, read_learn_after, read_window
from bidder.config.bounds import (
    Amounts,
    read_bounds,
    read_channels,
    read_groups,
    read_increment,
    read_name,
)
from bidder.config.durations import LONGEST
from bidder.config.goals import Goal, read_aims, read_flight
from bidder.config.platform import read_platform
from bidder.config.spells import Clock, Exclusion, Promotion, read_exclusions, read_promotions
from bidder.config.tables import (
    CAMPAIGN_DEFAULTS,
    CAMPAIGN_KEYS,
    MAX_CHANGE,
    MAX_MONEY,
    MAX_SEED,
    check_keys,
)
from bidder.config.tables import FOREVER as FOREVER
from bidder.config.values import (
    ConfigError,
    choice,
    number,
    plain,
    share,
    show,
    suggestion,
    whole,
    wrong,
)
from bidder.gold.ball import inner_ball

_PAPER_KEYS = ("step", "radius", "delay_growth", "step_decay", "radius_decay")
_GUIDES = ("start_bid", "target_roas", "target_cpa")
_AUTO_KEYS = ("groups", "bid_increment", "max_change", "margin", "promotions", "exclusions")


class Settings(Struct, frozen=True, gc=False):
    """All that decides one campaign's bids, apart from its events. Ages count ticks."""

    name: str
    seed: int
    tick_us: int
    channels: tuple[str, ...]
    min_bid: tuple[float, ...]
    max_bid: tuple[float, ...]
    start_bid: tuple[float, ...]
    tick_budget: float | None
    daily_budget: float | None
    time_zone: str
    pricing: Literal["bid", "reported"]
    learn_after: int
    window: int
    window_us: int | None
    delay_prior: tuple[tuple[float, float], ...]
    tuning: Literal["auto", "paper"]
    step: float
    radius: float
    step_decay: float
    radius_decay: float
    # Stored settings of earlier releases lack the rest, so these need their defaults.
    goal: Goal = "profit"
    target_roas: float | None = None
    target_cpa: float | None = None
    starts: int | None = None  # Unix microseconds
    ends: int | None = None  # the first moment after the flight
    total_budget: float | None = None
    currency: str | None = None
    groups: tuple[str, ...] = ()  # none, or one for each channel
    bid_increment: float | None = None
    max_change: float | None = None
    margin: float = 1.0
    promotions: tuple[Promotion, ...] = ()  # in order of time
    exclusions: tuple[Exclusion, ...] = ()  # in order of their starts
    start_is_guessed: bool = False  # from max_bid alone, under a target_roas
    resets: int = 0  # so far; the store counts them
    # The operator's last word on what was spent: the tick that it was as of, and the amount.
    stated_today: tuple[int, float] | None = None
    stated_in_flight: tuple[int, float] | None = None
    start_problem: str | None = None  # It holds up only a campaign that has yet to start.

    @property
    def window_span(self) -> int:
        """In microseconds, and capped, so that an endless one gives a time that SQL can hold."""
        return min(self.window_us or self.window * self.tick_us, LONGEST)


def resolve(
    keys: Mapping[str, Any],
    *,
    tick_us: int = 60_000_000,
    seed: int = 0,
    dated: bool = False,
    resumed: bool = False,
) -> Settings:
    """Check one campaign's keys and fill in the defaults, or raise ConfigError.

    A key set to None counts as absent. A campaign without a name is called "default".
    `dated` says that its ticks have real times, as in the service. `resumed` says that it may have
    started already: a start_bid that no longer fits is then moved, and noted in `start_problem`.
    """
    given = {key: value for key, value in keys.items() if value is not None}
    tick_us, seed = whole("tick_us", tick_us, 1, LONGEST), whole("seed", seed, 0, MAX_SEED)
    try:
        check_keys(keys, CAMPAIGN_KEYS)
        settings = _settings(given, tick_us, seed, dated)
        if settings.start_problem and not resumed:
            raise ConfigError(settings.start_problem)
    except ConfigError as error:
        where = f"campaign {show(given['name'])}: " if "name" in given else ""
        raise ConfigError(f"{where}{error}") from None
    return settings


def _settings(keys: Mapping[str, Any], tick_us: int, seed: int, dated: bool) -> Settings:
    learn_after = keys.get("learn_after")  # Its default gives way to a shorter window.
    keys = {**CAMPAIGN_DEFAULTS, **keys} | ({"pricing": "reported"} if read_platform(keys) else {})
    tuning = choice("tuning", keys["tuning"], ("auto", "paper"))
    channels = read_channels(keys["channels"])
    budget = _budget(keys, "tick_budget")
    low, high, start, start_problem = read_bounds(keys, len(channels), budget, tuning == "paper")
    window, window_us = read_window(keys["window"], tick_us)
    step, radius, step_decay, radius_decay = (
        _paper_schedule(keys, low, high, budget) if tuning == "paper" else _no_schedule(keys)
    )
    prior = read_delay_prior(keys["delay_prior"], tick_us) if "delay_prior" in keys else ()
    time_zone = _time_zone(keys["time_zone"])
    starts, ends = read_flight(keys, time_zone, tick_us, dated)
    clock = Clock(tick_us, dated, time_zone, keys.get("starts"))
    return Settings(
        name=read_name("name", keys.get("name", "default")),
        seed=seed,
        tick_us=tick_us,
        channels=channels,
        min_bid=low,
        max_bid=high,
        start_bid=start,
        tick_budget=budget,
        daily_budget=_budget(keys, "daily_budget"),
        time_zone=time_zone,
        pricing=choice("pricing", keys["pricing"], ("bid", "reported")),
        learn_after=read_learn_after(learn_after, window, tick_us),
        window=window,
        window_us=window_us,
        delay_prior=prior,
        tuning=tuning,
        step=step,
        radius=radius,
        step_decay=step_decay,
        radius_decay=radius_decay,
        **read_aims(keys)._asdict(),
        starts=starts,
        ends=ends,
        total_budget=_budget(keys, "total_budget"),
        currency=_currency(keys["currency"]) if "currency" in keys else None,
        groups=read_groups(keys["groups"], len(channels)) if "groups" in keys else (),
        bid_increment=read_increment(keys, low, high),
        max_change=share("max_change", keys["max_change"], MAX_CHANGE)
        if "max_change" in keys
        else None,
        margin=share("margin", keys["margin"], 1),
        promotions=read_promotions(keys.get("promotions", ()), clock),
        exclusions=read_exclusions(keys.get("exclusions", ()), clock),
        start_is_guessed=keys["pricing"] == "reported" and {"target_roas"} == keys.keys() & _GUIDES,
        start_problem=start_problem,
    )


def _budget(keys: Mapping[str, Any], key: str) -> float | None:
    return number(key, keys[key], 0, MAX_MONEY, above=True) if key in keys else None


def currency_code(text: str) -> str | None:
    """The text as an ISO 4217 code, if it has the form of one."""
    code = text.strip().upper()
    return code if len(code) == 3 and code.isascii() and code.isalpha() else None


def _currency(value: Any) -> str:
    if isinstance(value, str) and len(value) == 3 and (code := currency_code(value)):
        return code
    raise wrong("currency", value, 'an ISO 4217 code, such as "USD"')


def _time_zone(value: Any) -> str:
    if isinstance(value, str) and value == "UTC":
        return "UTC"
    try:
        zoneinfo.ZoneInfo(value)
    except (KeyError, ValueError, TypeError, OSError):
        hint = suggestion(value, zoneinfo.available_timezones())
        raise wrong("time_zone", value, f'an IANA name such as "Europe/Paris"{hint}') from None
    return str(value)


def _no_schedule(keys: Mapping[str, Any]) -> tuple[float, float, float, float]:
    for key in _PAPER_KEYS:
        if key in keys:
            raise ConfigError(f'{key} has no effect here; remove it, or add tuning = "paper"')
    return 0.0, 0.0, 0.0, 0.0


def _paper_schedule(
    keys: Mapping[str, Any], low: Amounts, high: Amounts, budget: float | None
) -> tuple[float, float, float, float]:
    for key in _AUTO_KEYS:
        if plain(keys.get(key)) != CAMPAIGN_DEFAULTS.get(key):
            raise ConfigError(f'tuning = "paper" takes no {key}; remove one or the other')
    _, room = inner_ball(low, high, budget)
    for key in ("step", "radius"):
        if key not in keys:
            raise ConfigError(
                f'{key} is missing; tuning = "paper" needs a step above 0 '
                f"and a radius of at most {room!r}"
            )
    step = number("step", keys["step"], 0, MAX_MONEY, above=True)
    radius = number("radius", keys["radius"], 0, MAX_MONEY, above=True)
    # The slack forgives rounding: (0.3 - 0.1) / 2 is just under 0.1.
    if radius > room * (1 + 1e-12):
        limits = "min_bid and max_bid" if budget is None else "min_bid, max_bid and tick_budget"
        raise wrong("radius", radius, f"at most {room!r}, so that probes stay within {limits}")
    return step, min(radius, room), *_decays(keys)


def _decays(keys: Mapping[str, Any]) -> tuple[float, float]:
    """Return the paper's exponents c (step) and b (radius)."""
    given = [key for key in ("delay_growth", "step_decay", "radius_decay") if key in keys]
    if given == ["step_decay", "radius_decay"]:
        return (
            number("step_decay", keys["step_decay"], 0, 1),
            number("radius_decay", keys["radius_decay"], 0, 1),
        )
    if given not in ([], ["delay_growth"]):
        raise ConfigError(
            f"found {' and '.join(given)}; "
            "expected either delay_growth alone, or both step_decay and radius_decay"
        )
    growth = number("delay_growth", keys.get("delay_growth", 0), 0, 1)
    if growth == 1:
        raise wrong("delay_growth", growth, "less than 1: delays must grow slower than time")
    return max(3 / 4, (2 + growth) / 3), min(1 / 4, (1 - growth) / 3)
