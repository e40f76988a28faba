"""The engine's tick for one campaign of many channels, beside as many campaigns of one."""

import time
from statistics import median

import numpy as np

from bidder.config import resolve
from bidder.engine import Engine
from bidder.gold.compiled import Rows, rows
from bidder.rewards.entries import CHANGE, Entry
from replay.bench.results import Section

_TICK_US, _WARM_UP, _TICKS = 60_000_000, 120, 60
_CLICKS, _SALE_CHANCE, _LONGEST_DELAY = 2, 0.05, 100
_KEYS = {"pricing": "reported", "max_bid": 4, "start_bid": 1, "target_roas": 1.5}


def many_channels(rounds: int, count: int = 1000) -> Section:
    wide = Engine.start([resolve(_KEYS | {"channels": count}, tick_us=_TICK_US)])
    narrow = Engine.start([resolve(_KEYS, tick_us=_TICK_US, seed=i) for i in range(count)])
    engines, rng = (wide, narrow), np.random.default_rng(0)
    for engine in engines:
        engine.tick_all(0)
    # They take turns, so that a busy moment falls on both.
    seconds = [
        [_time_tick(engine, tick, rng) for engine in engines]
        for tick in range(1, _WARM_UP + rounds * _TICKS + 1)
    ][_WARM_UP:]
    one, many = (1000 * median(each) for each in zip(*seconds, strict=True))
    row = {"channels": count, "one_campaign": one, "a_campaign_each": many, "ratio": one / many}
    note = (
        "Each tick, every channel has a spend event that names it, and one in twenty a late sale. "
        "Only the engine is timed. Figures are medians."
    )
    return Section(f"An engine's tick at {count:,} channels: milliseconds", [row], notes=[note])


def _time_tick(engine: Engine, tick: int, rng: np.random.Generator) -> float:
    entries = events(engine, tick, rng)
    start = time.perf_counter()
    engine.tick_all(tick * _TICK_US, entries)
    return time.perf_counter() - start


def events(engine: Engine, tick: int, rng: np.random.Generator) -> Rows[Entry]:
    """A spend for each of the engine's channels, and a sale for some."""
    count = len(engine.amounts)
    sold = np.flatnonzero(rng.random(count) < _SALE_CHANCE)
    entries = rows(Entry, count + len(sold))
    spends, sales, places = entries[:count], entries[count:], np.append(np.arange(count), sold)
    if len(engine.settings) == 1:
        entries["channel"][:] = places + 1
    else:
        entries["campaign"][:] = places
    spends["clicks"][:] = 1 + rng.poisson(_CLICKS * engine.amounts)
    spends["cost"][:] = spends["clicks"] * engine.amounts / 2
    sales["age"][:] = rng.integers(min(tick, _LONGEST_DELAY), size=len(sold))
    sales["value"][:], sales["sales"][:] = 45, 1
    entries["kind"][:], entries["tick"][:] = CHANGE, tick - entries["age"]
    return entries
