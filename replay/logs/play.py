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
from replay.logs.auctions import Market, channel_of
from replay.logs.ticks import Ticks
from replay.market.objective import Objective

_SAMPLES = 300


class Account:
    """One run's totals."""

    value: float
    cost: float
    sales: float
    wins: int
    today: float  # spent in the budget's period; infinite once the budget has stopped it


class Spend:
    """What one run bought of one channel in the current tick."""

    cost: float
    rate: float
    wins: int


class Books(NamedTuple):
    """A run is a seed of the bidder or, after those, a fixed bid."""

    amounts: Floats  # (runs, channels)
    accounts: Rows[Account]  # (runs,)
    spends: Rows[Spend]  # (channels,)
    winners: NDArray[np.uint16]  # (1 + fixed bids, rows): how many seeds won it, then each of those
    sold: NDArray[np.bool_]  # (rows with sales, seeds): won, and so to be received
    entries: Rows[Entry]


class Played(NamedTuple):
    accounts: Rows[Account]
    winners: NDArray[np.uint16]
    ticks: Ints  # at which the rest was sampled
    scores: Floats  # (samples, runs), so far
    pivots: Floats  # (samples, seeds): the mean over channels
    last_pivots: Floats  # (seeds, channels)


def play(
    market: Market,
    ticks: Ticks,
    settings: Sequence[Settings],
    fixed_bids: Floats,
    arrivals: Arrivals | None,
    progress: Callable[[int], None] = lambda tick: None,
) -> Played:
    """Without `arrivals`, each tick settles at its own end. Fixed bids have a row each."""
    settle, arrivals = arrivals is None, arrivals or no_arrivals(ticks)
    engine, seeds = Engine.start(settings), len(settings)
    books = _open_books(market, arrivals, seeds, fixed_bids)
    first_sales = np.searchsorted(np.flatnonzero(market.sales), ticks.edges)
    new_days, objective = set(budget_periods(ticks, settings[0])), Objective.of(settings[0])
    sampled = np.unique(np.linspace(1, len(ticks), _SAMPLES).round().astype(np.int64))
    accounts, scores, pivots = books.accounts, list[Floats](), list[Floats]()
    # Rows that are missing must not age the evidence. A budget needs the real dates.
    clock = ticks.clock(not (settings[0].daily_budget or settings[0].total_budget))
    engine.tick_all(int(clock[0]))
    for index, time in enumerate(clock[1:]):
        if index in new_days:
            accounts["today"][:] = 0
        books.amounts[:seeds] = engine.amounts.reshape(seeds, -1)
        count = _play_tick(market, books, arrivals, ticks.edges, first_sales, index, settle)
        engine.tick_all(int(time), books.entries[:count])
        if index + 1 == sampled[len(scores)]:
            scores.append(objective.score(*totals_of(accounts)))
            pivots.append(engine.pivots.reshape(seeds, -1).mean(axis=1))
            progress(index + 1)
    last = engine.pivots.reshape(seeds, -1).copy()
    return Played(accounts, books.winners, sampled, np.array(scores), np.array(pivots), last)


def budget_periods(ticks: Ticks, settings: Settings) -> list[int]:
    """The index of each tick at which the budget starts afresh."""
    return ticks.first_of_each_day(settings.time_zone).tolist() if settings.daily_budget else [0]


def totals_of(accounts: Rows[Account]) -> tuple[Floats, Floats, Floats]:
    return accounts["value"].copy(), accounts["cost"].copy(), accounts["sales"].copy()


def _open_books(market: Market, arrivals: Arrivals, seeds: int, fixed_bids: Floats) -> Books:
    channels = fixed_bids.shape[1]
    return Books(
        amounts=np.vstack([np.zeros((seeds, channels)), fixed_bids]),
        accounts=rows(Account, seeds + len(fixed_bids)),
        spends=rows(Spend, channels),
        winners=np.zeros((1 + len(fixed_bids), len(market.value)), np.uint16),
        sold=np.zeros((np.count_nonzero(market.sales), seeds), np.bool_),
        entries=rows(Entry, seeds * (channels + 1 + int(np.diff(arrivals.edges).max()))),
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
    """Hold one tick's auctions. Returns the number of entries that the engine is to receive."""
    seeds, tick, count = books.sold.shape[1], index + 1, 0
    named = len(market.channel) > 0
    for run in range(len(books.amounts)):
        value = _buy(market, books, run, edges[index], edges[tick], first_sales[index])
        if run >= seeds:
            continue
        for channel in range(len(books.spends)):
            spend, entry = books.spends[channel], books.entries[count]
            if spend.wins or not named:
                _write(entry, run, tick, 0, CHANGE, 0.0, spend.cost)
                entry.expected, entry.clicks = spend.rate * market.sale_value, spend.wins
                entry.channel = (channel + 1) * named
                count += 1
        if settle:
            _write(books.entries[count], run, tick, 0, SETTLEMENT, value, math.nan)
            count += 1
        for i in range(arrivals.edges[index], arrivals.edges[tick]):
            if books.sold[arrivals.sale[i], run]:
                won, row, entry = arrivals.tick[i], arrivals.row[i], books.entries[count]
                _write(entry, run, won, tick - won, CHANGE, market.value[row], 0.0)
                entry.sales = float(market.sales[row])
                entry.channel = (channel_of(market, row) + 1) * named
                count += 1
    return count


@kernel
def _buy(market: Market, books: Books, run: int, start: int, end: int, sale: int) -> float:
    """Fill in `spends` with what one run wins among some rows. Returns their value."""
    account, seeds = books.accounts[run], books.sold.shape[1]
    side, value, cost = max(run - seeds + 1, 0), 0.0, 0.0
    for spend in books.spends:
        spend.cost, spend.rate, spend.wins = 0.0, 0.0, 0
    for row in range(start, end):
        channel = channel_of(market, row)
        amount = books.amounts[run, channel]
        if market.threshold[row] <= amount and amount > 0:
            price = market.charge[row] * (amount if market.first_price else 1.0)
            if account.today + cost + price > market.budget:
                account.today = math.inf
                break
            value, cost, spend = value + market.value[row], cost + price, books.spends[channel]
            spend.cost += price
            spend.rate += market.rate[row] if len(market.rate) else 0.0
            spend.wins += 1
            account.wins += 1
            account.sales += market.sales[row]
            books.winners[side, row] += 1
            if market.sales[row] != 0 and run < seeds:
                books.sold[sale, run] = True
        sale += int(market.sales[row] != 0)
    account.value += value
    account.cost += cost
    account.today += cost
    return value


@kernel
def _write(
    entry: Entry, run: int, tick: int, age: int, kind: int, value: float, cost: float
) -> None:
    entry.campaign, entry.tick, entry.age, entry.kind = run, tick, age, kind
    entry.value, entry.cost, entry.expected, entry.clicks = value, cost, 0.0, 0.0
    entry.sales, entry.channel = 0.0, 0
