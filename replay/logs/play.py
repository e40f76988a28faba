"""Play a log through the engine: every seed side by side, and the fixed bids beside them."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bidder.config import Settings
from bidder.engine import Engine
from bidder.gold.compiled import Floats, Ints, Rows, entry_point, kernel, rows
from bidder.rewards.entries import CHANGE, SETTLEMENT, Entry
from replay.logs.arrivals import Arrivals, no_arrivals
from replay.logs.market import Market
from replay.logs.ticks import Ticks

_SAMPLES = 300


class Account:
    """One run's totals."""

    value: float
    cost: float
    wins: int
    today: float  # spent; infinite once the budget has stopped it


class Books(NamedTuple):
    """A run is a seed of the bidder or, after those, a fixed bid."""

    amounts: Floats  # (runs,)
    accounts: Rows[Account]  # (runs,)
    winners: NDArray[np.uint16]  # (1 + fixed bids, rows): how many seeds won it, then each of those
    sold: NDArray[np.bool_]  # (rows with value, seeds): won, and so to be heard of
    entries: Rows[Entry]


class Played(NamedTuple):
    accounts: Rows[Account]
    winners: NDArray[np.uint16]
    ticks: Ints  # at which the rest was sampled
    profits: Floats  # (samples, runs), so far
    pivots: Floats  # (samples, seeds)


def play(
    market: Market,
    ticks: Ticks,
    settings: Sequence[Settings],
    fixed_bids: Sequence[float],
    arrivals: Arrivals | None,
    progress: Callable[[int], None] = lambda tick: None,
) -> Played:
    """Without `arrivals`, each tick settles at its own end."""
    settle, arrivals = arrivals is None, arrivals or no_arrivals(ticks)
    engine, seeds = Engine.start(settings), len(settings)
    books = _open_books(market, arrivals, seeds, fixed_bids)
    first_sales = np.searchsorted(np.flatnonzero(market.value), ticks.edges)
    new_days = set(ticks.first_of_each_day(settings[0].time_zone).tolist())
    sampled = np.unique(np.linspace(1, len(ticks), _SAMPLES).round().astype(np.int64))
    accounts, profits, pivots = books.accounts, list[Floats](), list[Floats]()
    engine.tick_all(int(ticks.opens[0]))
    for index, time in enumerate(np.append(ticks.opens[1:], ticks.closes[-1])):
        if index in new_days:
            accounts["today"][:] = 0
        books.amounts[:seeds] = engine.amounts
        count = _play_tick(market, books, arrivals, ticks.edges, first_sales, index, settle)
        engine.tick_all(int(time), books.entries[:count])
        if index + 1 == sampled[len(profits)]:
            profits.append(accounts["value"] - accounts["cost"])
            pivots.append(engine.pivots.copy())
            progress(index + 1)
    return Played(accounts, books.winners, sampled, np.array(profits), np.array(pivots))


def _open_books(
    market: Market, arrivals: Arrivals, seeds: int, fixed_bids: Sequence[float]
) -> Books:
    return Books(
        amounts=np.append(np.zeros(seeds), fixed_bids),
        accounts=rows(Account, seeds + len(fixed_bids)),
        winners=np.zeros((1 + len(fixed_bids), len(market.value)), np.uint16),
        sold=np.zeros((np.count_nonzero(market.value), seeds), np.bool_),
        entries=rows(Entry, seeds * (2 + int(np.diff(arrivals.edges).max()))),
    )


@entry_point
def _play_tick(
    market: Market,
    books: Books,
    arrivals: Arrivals,
    edges: Ints,
    first_sales: Ints,
    index: int,
    settle: bool,
) -> int:
    """Hold one tick's auctions. Returns the number of entries that the engine is to hear."""
    seeds, tick, count = books.sold.shape[1], index + 1, 0
    for run in range(len(books.amounts)):
        wins_before = books.accounts[run].wins
        value, cost, rate = _buy(market, books, run, edges[index], edges[tick], first_sales[index])
        if run >= seeds:
            continue
        _write(books.entries[count], run, tick, 0, CHANGE, 0.0, cost)
        books.entries[count].expected = rate * market.sale_value
        books.entries[count].clicks = books.accounts[run].wins - wins_before
        count += 1
        if settle:
            _write(books.entries[count], run, tick, 0, SETTLEMENT, value, math.nan)
            count += 1
        for i in range(arrivals.edges[index], arrivals.edges[tick]):
            if books.sold[arrivals.sale[i], run]:
                won, worth = arrivals.tick[i], arrivals.value[i]
                _write(books.entries[count], run, won, tick - won, CHANGE, worth, 0.0)
                books.entries[count].sales = 1.0
                count += 1
    return count


@kernel
def _buy(
    market: Market, books: Books, run: int, start: int, end: int, sale: int
) -> tuple[float, float, float]:
    """The value, cost and predicted sales of what one run wins among some rows."""
    amount, account, seeds = books.amounts[run], books.accounts[run], books.sold.shape[1]
    scale, side = amount if market.first_price else 1.0, max(run - seeds + 1, 0)
    value = cost = rate = 0.0
    for row in range(start, end if amount > 0 else start):
        if market.threshold[row] <= amount:
            price = scale * market.charge[row]
            if account.today + cost + price > market.daily_budget:
                account.today = math.inf
                break
            value, cost = value + market.value[row], cost + price
            rate += market.rate[row] if len(market.rate) else 0.0
            account.wins += 1
            books.winners[side, row] += 1
            if market.value[row] != 0 and run < seeds:
                books.sold[sale, run] = True
        sale += market.value[row] != 0
    account.value += value
    account.cost += cost
    account.today += cost
    return value, cost, rate


@kernel
def _write(
    entry: Entry, run: int, tick: int, age: int, kind: int, value: float, cost: float
) -> None:
    entry.campaign, entry.tick, entry.age, entry.kind = run, tick, age, kind
    entry.value, entry.cost, entry.expected, entry.clicks = value, cost, 0.0, 0.0
    entry.sales = 0.0
