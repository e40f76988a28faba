"""When the bidder receives each sale."""

from typing import NamedTuple

import numpy as np

from bidder.config import Settings
from bidder.gold.compiled import Floats, Ints
from replay.logs.auctions import Auctions
from replay.logs.ticks import Ticks, microseconds
from replay.market.delays import Delays, Observed

_LONGEST_SECONDS = 1e11


class Arrivals(NamedTuple):
    """Sales in the order received: those from `edges[i]` to `edges[i + 1]` as tick i + 1 closes."""

    edges: Ints
    sale: Ints  # its place among the rows that have sales
    tick: Ints  # in which it was won, from 1
    row: Ints
    past_window: int
    in_time: float  # the share of all value that is received by learn_after


def schedule(
    auctions: Auctions, ticks: Ticks, delays: Delays | None, settings: Settings
) -> Arrivals:
    """Every seed shares one draw of `delays`. Without those, the log's conversion times apply."""
    rows = np.flatnonzero(auctions.sales_by_row())
    won, value = ticks.of_rows(rows), auctions.value[rows]
    rng = np.random.default_rng(settings.seed)
    if delays is None or isinstance(delays, Observed):
        served = ticks.opens[won] if auctions.time is None else microseconds(auctions.time[rows])
        wait = microseconds(_seconds(auctions, rows, delays, rng).clip(0, _LONGEST_SECONDS))
        due = np.maximum(np.searchsorted(ticks.closes, served + wait, side="right"), won)
        late = (due - won > settings.window) | (wait > (settings.window_us or np.inf))
    else:
        due = won + delays.draw(won + 1, rng)
        late = due - won > settings.window
    received = np.flatnonzero(~late & (due < len(ticks)))
    received = received[np.argsort(due[received], kind="stable")]
    edges = np.searchsorted(due[received], np.arange(len(ticks) + 1))
    prompt = received[(due - won)[received] <= settings.learn_after]
    in_time = float(abs(value[prompt]).sum() / abs(value).sum()) if value.any() else 1.0
    return Arrivals(edges, received, won[received] + 1, rows[received], int(late.sum()), in_time)


def no_arrivals(ticks: Ticks) -> Arrivals:
    nothing = np.zeros(0, np.int64)
    return Arrivals(np.zeros(len(ticks) + 1, np.int64), nothing, nothing, nothing, 0, 1.0)


def _seconds(
    auctions: Auctions, rows: Ints, delays: Observed | None, rng: np.random.Generator
) -> Floats:
    if delays is not None:
        return rng.choice(delays.seconds, len(rows))
    assert auctions.converted is not None
    assert auctions.time is not None
    return np.nan_to_num(auctions.converted[rows] - auctions.time[rows])
