"""The engine for one campaign, as a library."""

import operator
import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import msgspec
import numpy as np

from bidder import saved_agent
from bidder.config import FOREVER, ConfigError, resolve
from bidder.engine import Engine
from bidder.engine.days import DAY
from bidder.engine.engine import NO_ENTRIES
from bidder.engine.tick import CLOSE, OPEN
from bidder.gold.compiled import rows
from bidder.messages import MAX_AMOUNT
from bidder.rewards.attribution import unknown_channel
from bidder.rewards.entries import CHANGE, Entry, sales_of
from bidder.rewards.ledger import settling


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
        *("__dict__", "__weakref__"),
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
        self._tick, self._open = 0, False
        self._unsettled: dict[int, list[float]] = {}  # value and cost reported so far

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        plain = saved_agent.save(
            self._engine.snapshot(0),
            ticks_per_day=self._ticks_per_day,
            tick=self._tick,
            open=self._open,
            unsettled=self._unsettled,
        )
        return plain, vars(self)

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]] | dict[str, Any]) -> None:
        if isinstance(state, dict):
            saved, added = saved_agent.from_attributes(state)
        else:
            saved, added = saved_agent.load(state[0]), state[1]
        self._attach(Engine([saved.snapshot()]), saved.ticks_per_day)
        self._tick, self._open, self._unsettled = saved.tick, saved.open, saved.unsettled
        self._time[0] = max(self._tick - 1, 0) * DAY // self._ticks_per_day
        vars(self).update(added)

    def _attach(self, engine: Engine, ticks_per_day: int) -> None:
        settings = engine.settings[0]
        self._engine, self._ticks_per_day = engine, ticks_per_day
        self._window, self._reported = settings.window, settings.pricing == "reported"
        self._channels = {name: number for number, name in enumerate(settings.channels, 1)}

        # Views made once: looking up a field costs more than a whole tick of the engine.
        campaigns = self._engine.campaigns
        self._input, self._entry = Engine.blank_inputs(np.zeros(1, np.int64)), rows(Entry, 1)
        self._time, self._directions = self._input["time"], self._engine.directions
        self._radius, self._used = campaigns["radius"], campaigns["used"]

    @property
    def pivot(self) -> Sequence[float]:
        """The learner's current point, in the bid's units."""
        return tuple(self._engine.pivots.tolist())

    def bid(self) -> Bid:
        """Open the next tick."""
        self._time[0] = time = self._tick * DAY // self._ticks_per_day
        self._engine.turn_days_by(time)
        self._engine.run(self._input, NO_ENTRIES, OPEN)
        self._tick, self._open = self._tick + 1, True
        self._unsettled[self._tick] = [0.0, 0.0]
        self._unsettled.pop(self._tick - self._window - 1, None)
        amounts, direction = self._engine.amounts.tolist(), self._directions.tolist()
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
        for entry in settling(so_far[0], so_far[1], value, stated):
            self._enter(tick, *entry)
        del self._unsettled[tick]

    def add_conversion(
        self, tick: int, value: float | None = None, *, channel: str | None = None
    ) -> None:
        """Report one sale, or a refund as a negative value. A settled tick ignores it.

        Under goal="conversions" it needs no value. `channel` is the name of one.
        """
        if value is None and self._engine.settings[0].goal != "conversions":
            raise ValueError('value is missing; a sale needs one unless goal is "conversions"')
        value, number = _amount("value", value or 0.0), self._number_of(channel)
        if (so_far := self._so_far(tick)) is not None:
            so_far[0] += value
            self._enter(tick, CHANGE, value, 0.0, sales=sales_of(value), channel=number)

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
        cost, expected_value = _amount("cost", cost), _amount("expected_value", expected_value)
        clicks, number = _amount("clicks", clicks), self._number_of(channel)
        if cost and not self._reported:
            warnings.warn('spend is ignored unless pricing="reported"', stacklevel=2)
            cost = 0.0
        if (so_far := self._so_far(tick)) is not None:
            so_far[1] += cost
            self._enter(tick, CHANGE, 0.0, cost, expected_value, clicks, channel=number)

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
        if channel is not None and channel not in self._channels:
            raise ValueError(unknown_channel(channel, self._channels))
        return 0 if channel is None else self._channels[channel]

    def _so_far(self, tick: int) -> list[float] | None:
        if not 1 <= operator.index(tick) <= self._tick:
            raise ValueError(f"tick {tick} was never bid; the latest is {self._tick}")
        if self._tick - tick > self._window:
            raise ValueError(f"tick {tick} is past the window of {self._window} ticks")
        return self._unsettled.get(tick)

    def _enter(
        self,
        tick: int,
        kind: int,
        value: float,
        cost: float,
        expected: float = 0.0,
        clicks: float = 0.0,
        sales: float = 0.0,
        channel: int = 0,
    ) -> None:
        age = self._tick - tick + (not self._open)
        self._entry[0] = (0, tick, age, kind, value, cost, expected, clicks, sales, channel)
        self._engine.run(self._input, self._entry, 0)


def _amount(name: str, amount: float) -> float:
    if not abs(amount) <= MAX_AMOUNT:
        raise ValueError(f"{name} is {amount}; give a finite number up to {MAX_AMOUNT:g}")
    return float(amount)
