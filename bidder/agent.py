"""The engine for one campaign, as a library."""

import operator
import warnings
from array import array
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from bidder import saved_agent
from bidder.agent_books import Books
from bidder.config import FOREVER, ConfigError, resolve
from bidder.config.spells import Clock, read_exclusions, read_promotions
from bidder.engine import Engine, carry_over
from bidder.engine.engine import NO_ENTRIES
from bidder.engine.tick import CLOSE, OPEN
from bidder.gold.compiled import rows
from bidder.messages import MAX_AMOUNT
from bidder.rewards.attribution import unknown_channel
from bidder.rewards.entries import APPLIED, CHANGE, HISTORY, UNAPPLIED, Entry, sales_of
from bidder.rewards.ledger import settling
from bidder.rewards.totals import Totals
from bidder.time_units import DAY

LONGEST_HISTORY = 3660  # days


class Bid(NamedTuple):
    """The bid of one tick, and the perturbation that it was made with."""

    tick: int
    amounts: Sequence[float]
    direction: Sequence[float]
    radius: float


class Agent:
    """Bids for one campaign, and learns from rewards that come late and in any order.

    Takes any campaign key of the configuration. `learn_after` and `window` count ticks, and a day
    is `ticks_per_day` of them. Without `learn_after`, a tick waits for `observe()`: until the end
    of its `window` if one is given, and otherwise for ever.

    Wrong settings or reports raise ValueError, and change nothing. A pickled or copied agent goes
    on exactly as the original would, and shares nothing with it.
    """

    # With its own state in slots, `vars()` holds just what a subclass or a user has added.
    __slots__ = (
        *("_engine", "_ticks_per_day", "_window", "_reported", "_tick", "_open", "_unsettled"),
        *("_channels", "_input", "_entry", "_time", "_directions", "_radius", "_used"),
        *("_books", "__dict__", "__weakref__"),
    )

    def __init__(self, *, seed: int = 0, ticks_per_day: int = 1440, **keys: Any) -> None:
        if not isinstance(ticks_per_day, int | np.integer) or ticks_per_day < 1:
            raise ConfigError(f"ticks_per_day is {ticks_per_day!r}; give a whole number from 1 up")
        keys = {key: each for key, each in keys.items() if each is not None}
        if keys.setdefault("learn_after", "settlement") == "settlement":
            keys.setdefault("window", FOREVER)
        settings = resolve(keys, tick_us=-(-DAY // int(ticks_per_day)), seed=seed)
        engine = Engine.start([msgspec.structs.replace(settings, time_zone="UTC")])
        self._attach(engine, int(ticks_per_day))
        self._tick = 0
        self._open = False
        self._unsettled: dict[int, list[float]] = {}  # value and cost reported so far
        self._books: dict[int, Books] = {}

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        plain = saved_agent.save(
            self._engine.snapshot(0),
            ticks_per_day=self._ticks_per_day,
            tick=self._tick,
            open=self._open,
            unsettled=self._unsettled,
            books={tick: books.plain() for tick, books in self._books.items()},
        )
        return plain, vars(self)

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]] | dict[str, Any]) -> None:
        if isinstance(state, dict):
            saved, added = saved_agent.from_attributes(state)
        else:
            plain, added = state
            saved = saved_agent.load(plain)
        self._attach(Engine([saved.snapshot()]), saved.ticks_per_day)
        self._tick = saved.tick
        self._open = saved.open
        self._unsettled = saved.unsettled
        self._books = {tick: Books(each) for tick, each in saved.books.items()}
        self._set_time()
        vars(self).update(added)

    def _attach(self, engine: Engine, ticks_per_day: int) -> None:
        settings = engine.settings[0]
        self._engine = engine
        self._ticks_per_day = ticks_per_day
        self._window = settings.window
        self._reported = settings.pricing == "reported"
        self._channels = {name: number for number, name in enumerate(settings.channels, 1)}

        # Views made once: looking up a field costs more than a whole tick of the engine.
        campaigns = self._engine.campaigns
        self._input = Engine.blank_inputs(np.zeros(1, np.int64))
        self._entry = rows(Entry, 1)
        self._time = self._input["time"]
        self._directions = self._engine.directions
        self._radius = campaigns["radius"]
        self._used = campaigns["used"]

    def _set_time(self) -> None:
        self._time[0] = max(self._tick - 1, 0) * DAY // self._ticks_per_day

    @property
    def pivot(self) -> Sequence[float]:
        """The learner's current point, in the bid's units."""
        return tuple(self._engine.pivots.tolist())

    def bid(self) -> Bid:
        """Open the next tick."""
        self._time[0] = time = self._tick * DAY // self._ticks_per_day
        self._engine.turn_days_by(time)
        self._engine.run(self._input, NO_ENTRIES, OPEN)
        self._tick = self._tick + 1
        self._open = True
        self._unsettled[self._tick] = [0.0, 0.0]
        if (closed := self._tick - self._window - 1) > 0:
            self._unsettled.pop(closed, None)
            self._books.pop(closed, None)
        amounts = self._engine.amounts.tolist()
        direction = self._directions.tolist()
        return Bid(self._tick, tuple(amounts), tuple(direction), self._radius.item())

    def observe(self, tick: int, value: float, cost: float | None = None) -> None:
        """Settle a tick with its whole outcome, in place of any conversions and spend.

        `cost` defaults to the sum of the amounts, or to the spend so far where costs are reported.
        """
        value = _amount("value", value)
        stated = None if cost is None else _amount("cost", cost)
        so_far = self._so_far(tick)
        if so_far is None:
            raise ValueError(f"tick {tick} is already settled")
        sold, spent = so_far
        for kind, *amounts in settling(sold, spent, value, stated):
            self._enter(tick, kind, 0, (*amounts, 0.0, 0.0, 0.0))
        del self._unsettled[tick]

    def add_conversion(
        self, tick: int, value: float | None = None, *, channel: str | None = None
    ) -> None:
        """Report one sale, or a refund as a negative value. A settled tick ignores it.

        Under goal="conversions" it needs no value. `channel` is the name of one.
        """
        if value is None and self._engine.settings[0].goal != "conversions":
            raise ValueError('value is missing; a sale needs one unless goal is "conversions"')
        value = _amount("value", value or 0.0)
        number = self._number_of(channel)
        self._add_single(tick, number, (value, 0.0, 0.0, 0.0, sales_of(value)))

    def add_spend(
        self,
        tick: int,
        cost: float,
        expected_value: float = 0.0,
        *,
        clicks: float = 0.0,
        channel: str | None = None,
    ) -> None:
        """Report money paid for part of a tick, and the clicks and predicted value that it won.

        To take a report back, repeat it with each of its amounts negated.
        """
        cost = _amount("cost", cost)
        expected_value = _amount("expected_value", expected_value)
        clicks = _amount("clicks", clicks)
        number = self._number_of(channel)
        self._add_single(tick, number, (0.0, self._paid(cost), expected_value, clicks, 0.0))

    def set_totals(
        self,
        tick: int,
        *,
        channel: str | None = None,
        cost: float | None = None,
        clicks: float | None = None,
        sales: float | None = None,
        value: float | None = None,
    ) -> None:
        """Report all that is known so far of one channel in one tick, in place of earlier totals.

        An amount given here replaces what `add_spend` and `add_conversion` report of it, and one
        left out is 0 unless they do. Tick 0 is the one before the first bid, and -1 the one before
        that. Such history teaches, and counts toward no budget or target.
        """
        given = {"value": value, "cost": cost, "clicks": clicks, "sales": sales}
        totals = Totals(**{key: _total(key, it) for key, it in given.items() if it is not None})
        number = self._number_of(channel)
        if totals.cost:
            totals = totals._replace(cost=self._paid(totals.cost))
        is_history = self._is_history(tick)
        if is_history or self._so_far(tick) is not None:
            self._change(tick, number, self._books_of(tick).set_totals(number, totals))

    def set_applied(self, tick: int, amounts: Sequence[float]) -> None:
        """Report the bids that were really in force in a tick, one for each channel.

        Without this, they are taken to be the agent's own. Ticks count as in `set_totals`.
        """
        if len(amounts) != len(self._channels):
            raise ValueError(
                f"found {len(amounts)} amounts; give {len(self._channels)}, one for each channel"
            )
        applied = array("d", (_total("an amount", each) for each in amounts))
        if not self._is_history(tick):
            self._so_far(tick)
        books = self._books_of(tick)
        for kind, each in ((UNAPPLIED, books.applied), (APPLIED, applied)):
            entries = rows(Entry, len(each))
            entries[:] = self._entry_for(tick, kind, 0, (0.0,) * 5)
            entries["channel"][:] = range(1, len(each) + 1)
            entries["amount"][:] = each
            self._engine.run(self._input, entries, 0)
        books.applied = applied

    def add_promotion(self, starts: int, ends: int, conversion_rate: float) -> None:
        """Announce that clicks will sell this many times as well, from one tick through another.

        The ticks may be past ones, and count as in `set_totals`. Promotions may not overlap.
        """
        settings = self._engine.settings[0]
        table = {"starts": starts, "ends": ends, "conversion_rate": conversion_rate}
        clock = Clock(settings.tick_us)
        self._edit("promotions", read_promotions([table], clock, settings.promotions))

    def add_exclusion(self, starts: int, ends: int) -> None:
        """Declare that the sales of the ticks from one through another were tracked wrongly.

        They teach prices and count toward budgets, but teach no worth and count toward no target.
        """
        settings = self._engine.settings[0]
        table = {"starts": starts, "ends": ends}
        clock = Clock(settings.tick_us)
        self._edit("exclusions", read_exclusions([table], clock, settings.exclusions))

    def _edit(self, key: str, value: object) -> None:
        old = self._engine.snapshot(0)
        if old.settings.tuning == "paper":
            raise ConfigError(f'tuning = "paper" takes no {key}')
        settings = msgspec.structs.replace(old.settings, **{key: value})
        self._attach(Engine([carry_over(old, settings)]), self._ticks_per_day)
        self._set_time()

    def update(self) -> int | None:
        """Close the tick. Returns the past tick that it learned from, or None.

        There is at most one update per tick, so calling this again before `bid()` does nothing.
        """
        if not self._open:
            return None
        self._open = False
        self._engine.run(self._input, NO_ENTRIES, CLOSE)
        return self._used.item() or None

    def _number_of(self, channel: str | None) -> int:
        """From 1, or 0 for the campaign as a whole. A lone channel is the whole campaign."""
        if channel is not None and channel not in self._channels:
            raise ValueError(unknown_channel(channel, self._channels))
        return 0 if channel is None or len(self._channels) == 1 else self._channels[channel]

    def _paid(self, cost: float) -> float:
        if cost and not self._reported:
            warnings.warn('spend is ignored unless pricing="reported"', stacklevel=3)
            return 0.0
        return cost

    def _is_history(self, tick: int) -> bool:
        if operator.index(tick) < -LONGEST_HISTORY * self._ticks_per_day:
            raise ValueError(f"tick {tick} is over ten years before the first bid")
        return tick <= 0

    def _books_of(self, tick: int) -> Books:
        return self._books.get(tick) or self._books.setdefault(tick, Books())

    def _so_far(self, tick: int) -> list[float] | None:
        if not 1 <= operator.index(tick) <= self._tick:
            raise ValueError(f"tick {tick} was never bid; the latest is {self._tick}")
        if self._tick - tick > self._window:
            raise ValueError(f"tick {tick} is past the window of {self._window} ticks")
        return self._unsettled.get(tick)

    def _add_single(self, tick: int, channel: int, amounts: Sequence[float]) -> None:
        if self._so_far(tick) is not None:
            self._change(tick, channel, self._books_of(tick).add_single(channel, amounts))

    def _change(self, tick: int, channel: int, amounts: Sequence[float]) -> None:
        """`amounts` are in the order of Amounts."""
        if so_far := self._unsettled.get(tick):
            sold, spent = so_far
            value, cost, *_ = amounts
            self._unsettled[tick] = [sold + value, spent + cost]
        self._enter(tick, CHANGE, channel, amounts)

    def _enter(self, tick: int, kind: int, channel: int, amounts: Sequence[float]) -> None:
        self._entry[0] = self._entry_for(tick, kind, channel, amounts)
        self._engine.run(self._input, self._entry, 0)

    def _entry_for(
        self, tick: int, kind: int, channel: int, amounts: Sequence[float]
    ) -> tuple[float, ...]:
        if tick > 0:
            age = self._tick - tick + (not self._open)
            return (0, tick, age, kind, *amounts, channel, 0.0, 0, 0)
        starts, ends = (each * DAY // self._ticks_per_day for each in (tick - 1, tick))
        return (0, HISTORY, 0, kind, *amounts, channel, 0.0, starts, ends)


def _amount(name: str, amount: float) -> float:
    if not abs(amount) <= MAX_AMOUNT:
        raise ValueError(f"{name} is {amount}; give a finite number up to {MAX_AMOUNT:g}")
    return float(amount)


def _total(name: str, amount: float) -> float:
    if not 0 <= amount <= MAX_AMOUNT:
        raise ValueError(f"{name} is {amount}; give a finite number from 0 to {MAX_AMOUNT:g}")
    return float(amount)
