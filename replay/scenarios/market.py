"""From a file's keys to one checked Scenario."""

from pathlib import Path
from typing import Any

import numpy as np

from bidder.config.bounds import read_channels
from bidder.config.durations import duration
from bidder.config.values import ConfigError, choice, number, show, whole, wrong
from bidder.errors import InputError
from bidder.time_units import DAY
from replay.market.delays import FORMS, Delays, parse_delays
from replay.market.response import SHAPES
from replay.scenarios.bidders import read_bidders
from replay.scenarios.tables import (
    KELLY,
    MARKET_KEYS,
    Table,
    count_resources,
    needed,
    per_resource,
    tables_under,
    within,
)
from replay.simulation import Run, Scenario, Shift
from replay.simulation.study import Variant

MOST_TICKS = 100_000_000
_MOST_SALES = 100_000
_LARGEST_FACTOR = 1e6


def read_variant(name: str, file: Table, changes: Table, folder: Path) -> Variant:
    """The file's market with `changes` laid over it. A file of delays is sought in `folder`."""
    top = {**file, **{key: changes[key] for key in changes if key in MARKET_KEYS}}
    barrier = needed(top, "barrier", "what the outside world bids, such as barrier = 10")
    resources = count_resources(barrier)
    bidders = read_bidders(tables_under(top, "bidder"), changes, resources)
    ticks, tick_us = whole("ticks", top.get("ticks", 20_000), 1, MOST_TICKS), read_tick(top)
    reports = choice("reports", top.get("reports", "settlements"), ("settlements", "sales"))
    try:
        scenario = Scenario(
            gain=np.array(bidders.gains),
            barrier=per_resource("barrier", barrier, resources),
            keys=bidders.keys,
            ticks=ticks,
            ticks_per_day=DAY // tick_us,
            delays=read_delays(top.get("delays", "constant:0"), tick_us, folder),
            sales=_sales(top, reports),
            reports=reports,
            season=number("season", top.get("season", 0), 0, 1),
            shifts=_shocks(top, ticks),
            fixed_bids=bidders.fixed_bids,
            shape=choice("shape", top.get("shape", "kelly"), SHAPES),
        )
    except InputError as error:
        raise ConfigError(str(error).removeprefix("scenario: ")) from None
    for place, group in enumerate(bidders.groups, 1):
        if group.learns:
            with within(f"bidder {show(top['bidder'][place - 1].get('name', place))}"):
                _check_campaign(scenario, group.members.start, bidders.keys[group.members.start])
    return Variant(name, scenario, bidders.groups)


def _check_campaign(scenario: Scenario, bidder: int, keys: Table) -> None:
    resources = len(scenario.market.barrier)
    if len(read_channels(keys.get("channels", resources))) != resources:
        raise wrong("channels", keys["channels"], f"one per resource (barrier lists {resources})")
    scenario.settings(bidder, Run(0, {"name": None}))


def read_tick(top: Table) -> int:
    tick_us = duration("tick", top.get("tick", "1m"))
    if tick_us < 50_000 or DAY % tick_us:
        raise wrong("tick", top["tick"], 'a duration from "50ms" that divides a day, such as "5m"')
    return tick_us


def _sales(top: Table, reports: str) -> float | None:
    if reports == "sales":
        needed(
            top, "sales", 'their mean number per tick, such as sales = 20, for reports = "sales"'
        )
    return number("sales", top["sales"], 0, _MOST_SALES, above=True) if "sales" in top else None


def read_delays(text: Any, tick_us: int, folder: Path) -> Delays:
    if not isinstance(text, str) or not text.strip() or not text.isprintable():
        raise wrong("delays", text, f"the name of a file or one of {FORMS}, in quotes")
    try:
        beside = folder / text
        return parse_delays(str(beside) if beside.is_file() else text, tick_us / 1e6)
    except OSError as error:
        raise ConfigError(f"delays: {show(text)} can't be read: {error.strerror}") from None


def _shocks(top: Table, ticks: int) -> list[Shift]:
    shifts: dict[int, Shift] = {}
    for place, table in enumerate(tables_under(top, "shock"), 1):
        with within(f"shock {place}"):
            shift = _shock(table, ticks)
            if shifts.setdefault(shift.after, shift) is not shift:
                raise wrong("after", shift.after, "a tick that no other shock has")
    return sorted(shifts.values())


def _shock(table: Table, ticks: int) -> Shift:
    KELLY.check(table, KELLY.shock)
    after = needed(table, "after", "the last tick before the shock, such as after = 10000")
    if whole("after", after, 1, MOST_TICKS) >= ticks:
        raise wrong("after", after, f"less than ticks ({ticks})")
    gain = number("gain", table.get("gain", 1), 0, _LARGEST_FACTOR)
    barrier = number("barrier", table.get("barrier", 1), 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)
    return Shift(int(after), gain, barrier)
