"""A config's campaigns as the bidders of one Kelly market. Channels of one name are a resource."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bidder.config import Settings
from bidder.errors import InputError
from bidder.gold.compiled import Rows, rows
from bidder.rewards.entries import CHANGE, SETTLEMENT, Entry
from replay.market.delays import Delays
from replay.market.equilibrium import NoEquilibriumError, nash_equilibrium
from replay.market.kelly import Floats, Kelly
from replay.market.limits import Limits

_MOST_SALES = 100_000


@dataclass(frozen=True)
class KellyGame:
    """Arrays are shaped (campaigns, resources); `columns` places each campaign's channels."""

    campaigns: Sequence[Settings]
    columns: Sequence[NDArray[np.intp]]
    market: Kelly
    limits: Limits
    start: Floats
    equilibrium: Floats
    sales: float

    def table(self, amounts: Floats) -> Floats:
        """Every campaign's amounts, end to end, spread over the resources."""
        widths = [len(places) for places in self.columns]
        table = np.zeros_like(self.start)
        table[np.repeat(range(len(widths)), widths), np.concatenate(self.columns)] = amounts
        return table


class GameAuctions:
    """A game as a Market. Unlike a simulation's, its campaigns differ in channels and events."""

    def __init__(self, game: KellyGame, delays: Delays, seed: int) -> None:
        self._game, self._delays, self._rng = game, delays, np.random.default_rng(seed)
        self._settled = np.array([each.learn_after == each.window for each in game.campaigns])
        self._reported = np.flatnonzero([each.pricing == "reported" for each in game.campaigns])

    def play(self, tick: int, amounts: Floats) -> Rows[Entry]:
        bids, settled, reported = self._game.table(amounts), self._settled, self._reported
        counts, worth = self._draw_sales(bids)
        singly = np.repeat(np.arange(counts.size), (counts * ~settled[:, None]).ravel())
        entries = rows(Entry, len(reported) + len(singly) + settled.sum())
        entries["tick"][:], entries["kind"][:] = tick, CHANGE
        spends, late = entries[: len(reported)], entries[len(reported) :]
        sales, settlements = late[: len(singly)], late[len(singly) :]
        spends["campaign"][:], spends["cost"][:] = reported, bids[reported].sum(axis=1)
        sales["campaign"][:], sales["value"][:] = singly // counts.shape[1], worth.ravel()[singly]
        sales["sales"][:] = 1
        settlements["campaign"][:] = np.flatnonzero(settled)
        settlements["value"][:] = (counts * worth)[settled].sum(axis=1)
        settlements["kind"][:], settlements["cost"][:] = SETTLEMENT, math.nan
        late["age"][:] = self._delays.draw(late["tick"], self._rng)
        return entries

    def _draw_sales(self, bids: Floats) -> tuple[NDArray[np.int64], Floats]:
        """How many sales each campaign makes of each resource, and what one is worth."""
        market, sales = self._game.market, self._game.sales
        if sales:
            counts = market.draw_sales(bids, sales, self._rng)
            return counts * (market.gain > 0), market.gain / sales
        values = market.values(bids)
        return (values > 0).astype(np.int64), values


def build_game(
    campaigns: Sequence[Settings],
    gains: Sequence[float] | None = None,
    barriers: Sequence[float] | None = None,
    sales: float | None = None,
) -> KellyGame:
    """Whatever is left out is chosen to put the equilibrium well inside the campaigns' limits."""
    names = list(dict.fromkeys(name for campaign in campaigns for name in campaign.channels))
    columns = [np.array([names.index(name) for name in c.channels]) for c in campaigns]
    limits = Limits.of(
        (len(campaigns), len(names)),
        _spread([c.min_bid for c in campaigns], columns),
        _spread([c.max_bid for c in campaigns], columns),
        [c.tick_budget or math.inf for c in campaigns],
    )
    target = _target(limits)
    barrier = _barrier(barriers, names, target, limits)
    gain = _gain_for(target, barrier) if gains is None else _given_gain(gains, columns)
    market = Kelly(gain, barrier)
    try:
        equilibrium = nash_equilibrium(market, limits)
    except NoEquilibriumError as error:
        raise InputError(f"--barrier: {error}") from None
    start = _spread([c.start_bid for c in campaigns], columns)
    return KellyGame(
        campaigns, columns, market, limits, start, equilibrium, _sales(sales, campaigns)
    )


def _spread(lines: Sequence[Sequence[float]], columns: Sequence[NDArray[np.intp]]) -> Floats:
    table = np.zeros((len(lines), 1 + max(places.max() for places in columns)))
    for index, (row, places) in enumerate(zip(lines, columns, strict=True)):
        table[index, places] = row
    return table


def _target(limits: Limits) -> Floats:
    """Bids from 15% to 30% of the way up each range: far from the default start, and unequal."""
    room = limits.max_bid - limits.min_bid
    spare = limits.budget - limits.min_bid.sum(axis=1)
    scale = np.minimum(1, np.maximum(spare, 0) / np.maximum(room.sum(axis=1), 1e-300))
    heights = np.linspace(0.15, 0.3, room.size + 2)[1:-1].reshape(room.shape)
    target: Floats = limits.min_bid + heights * room * scale[:, None]
    return target


def _barrier(
    given: Sequence[float] | None, names: Sequence[str], target: Floats, limits: Limits
) -> Floats:
    if given is None:
        mean: Floats = target.sum(axis=0) / np.maximum((limits.max_bid > 0).sum(axis=0), 1)
        return mean
    if len(given) not in (1, len(names)):
        each = f", or one for each channel ({', '.join(names)})" if len(names) > 1 else ""
        raise InputError(f"--barrier: found {len(given)} numbers; expected one{each}")
    return np.full(len(names), given, dtype=float)


def _gain_for(target: Floats, barrier: Floats) -> Floats:
    """The gains under which `target` meets every bidder's first-order condition."""
    totals = barrier + target.sum(axis=0)
    rivals = np.where(totals > target, totals - target, target)
    gain: Floats = np.divide(totals**2, rivals, out=np.zeros_like(target), where=target > 0)
    return gain


def _given_gain(gains: Sequence[float], columns: Sequence[NDArray[np.intp]]) -> Floats:
    widths = [len(places) for places in columns]
    if len(gains) in (1, len(widths)):
        gains = np.repeat(np.full(len(widths), gains), widths).tolist()
    if len(gains) != sum(widths):
        channels = f", or {sum(widths)} (one per channel of each)" if max(widths) > 1 else ""
        raise InputError(
            f"--gains: found {len(gains)} numbers; expected one for all campaigns, "
            f"or {len(widths)} (one per campaign){channels}"
        )
    rest = iter(gains)
    return _spread([[next(rest) for _ in range(width)] for width in widths], columns)


def _sales(given: float | None, campaigns: Sequence[Settings]) -> float:
    if given is None:
        return max(20, 10 * len(campaigns))
    if not 0 <= given <= _MOST_SALES:
        raise InputError(f"--sales: found {given:g}; expected a number from 0 to {_MOST_SALES:,}")
    return given


def default_delays(campaigns: Sequence[Settings]) -> str:
    """Delays that every campaign can learn from: most by `learn_after`, all within `window`."""
    mean = min(min(20, c.learn_after / 2, c.window / 20) for c in campaigns)
    return f"exponential:{mean:g}"
