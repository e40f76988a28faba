"""A market, who bids in it, and how their winnings are reported."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bidder.config import FOREVER, Settings, resolve
from bidder.errors import InputError
from bidder.time_units import DAY
from replay.market.delays import Constant, Delays
from replay.market.kelly import Kelly
from replay.market.limits import Limits
from replay.market.response import Shape

Keys = Mapping[str, Any]


class Shift(NamedTuple):
    """After tick `after`, gains and barriers are the scenario's own times these factors."""

    after: int
    gain: float = 1.0
    barrier: float = 1.0


class Run(NamedTuple):
    """One play of a scenario. `keys` are laid over the campaign keys of every learner."""

    seed: int
    keys: Keys | None = None


@dataclass(frozen=True, eq=False)
class Scenario:
    """Bidder i earns gain[i, s] times its share of resource s, and pays what it bids.

    `gain` has a row for each bidder, or one number each for a single resource. `keys` are campaign
    keys, for all bidders or for each. Bidders in `fixed_bids` bid those amounts at every tick.
    With `sales`, value comes as a Poisson count of sales worth gain / sales each. `season`
    multiplies gains by 1 + season * sin(2 pi t / ticks_per_day). A tick's value is reported as one
    settlement, or each sale on its own.
    """

    gain: ArrayLike
    barrier: ArrayLike
    keys: Keys | Sequence[Keys]
    ticks: int = 20_000
    ticks_per_day: int = 1440
    delays: Delays = field(default_factory=lambda: Constant(0))
    sales: ArrayLike | None = None
    reports: Literal["settlements", "sales"] = "settlements"
    season: float = 0.0
    shifts: Sequence[Shift] = ()
    fixed_bids: Mapping[int, ArrayLike] = field(default_factory=dict)
    shape: Shape = "kelly"

    def __post_init__(self) -> None:
        for holds, problem in self._rules():
            if not holds:
                raise InputError(f"scenario: {problem}")

    @cached_property
    def market(self) -> Kelly:
        """The gains and barriers before any season or shift."""
        gain = np.array(self.gain, dtype=float, ndmin=1)
        gain = gain.reshape(len(gain), -1)
        return Kelly(gain, np.full(gain.shape[1], self.barrier, dtype=float))

    @cached_property
    def learners(self) -> list[int]:
        return [i for i in range(len(self.market.gain)) if i not in self.fixed_bids]

    @cached_property
    def limits(self) -> Limits:
        """What a fixed bid may be: 0 or more unless min_bid is given, within both budgets."""
        shape = self.market.gain.shape
        keys = [self._keys_of(bidder) for bidder in range(shape[0])]
        low = [np.full(shape[1], each.get("min_bid", 0.0)) for each in keys]
        high = [np.full(shape[1], each["max_bid"]) for each in keys]
        per_tick = [each.get("tick_budget", math.inf) for each in keys]
        per_day = np.array([each.get("daily_budget", math.inf) for each in keys])
        return Limits.of(shape, low, high, np.minimum(per_tick, per_day / self.ticks_per_day))

    def season_at(self, tick: int) -> float:
        return 1 + self.season * math.sin(2 * math.pi * tick / self.ticks_per_day)

    def shifted(self, shift: Shift) -> Kelly:
        return Kelly(self.market.gain * shift.gain, self.market.barrier * shift.barrier)

    def settings(self, bidder: int, run: Run) -> Settings:
        """A learner's settings. Settlements are waited for, unless its keys say otherwise."""
        keys = {"name": f"bidder-{bidder + 1}", "channels": len(self.market.barrier)}
        if self.reports == "settlements":
            keys |= {"learn_after": "settlement", "window": FOREVER}
        keys |= {**self._keys_of(bidder), **(run.keys or {})}
        settings = resolve(keys, tick_us=-(-DAY // self.ticks_per_day), seed=run.seed)
        if settings.pricing != "bid" or len(settings.channels) != len(self.market.barrier):
            raise InputError('scenario: a bidder needs pricing = "bid" and a channel per resource')
        return settings

    def _keys_of(self, bidder: int) -> Keys:
        return self.keys if isinstance(self.keys, Mapping) else self.keys[bidder]

    def _rules(self) -> list[tuple[Any, str]]:
        gain, barrier, bidders = self.market.gain, self.market.barrier, len(self.market.gain)
        keys = [self.keys] * bidders if isinstance(self.keys, Mapping) else self.keys
        edges = [0, *(shift.after for shift in self.shifts), self.ticks]
        money = np.append(gain, barrier)
        return [
            (np.all(np.isfinite(money) & (money >= 0)), "gains and barriers must be 0 or more"),
            (len(keys) == bidders, f"found keys for {len(keys)} bidders; expected {bidders}"),
            (all("max_bid" in each for each in keys), "every bidder needs a max_bid"),
            (min(self.ticks, self.ticks_per_day) >= 1, "ticks and ticks_per_day must be 1 or more"),
            (np.all(np.diff(edges) > 0), f"shifts must be in order, before tick {self.ticks}"),
            (
                all(shift.gain >= 0 and shift.barrier > 0 for shift in self.shifts),
                "a shift needs a gain of 0 or more and a barrier above 0",
            ),
            (0 <= self.season <= 1, f"season is {self.season}; expected 0 to 1"),
            (self.sales is None or np.all(np.asarray(self.sales) > 0), "sales must be above 0"),
            (self.sales is not None or self.reports != "sales", "single sales need `sales`"),
            (set(self.fixed_bids) <= set(range(bidders)), f"fixed bidders are 0 to {bidders - 1}"),
            (bidders == 1 or self.shape == "kelly", f"shape {self.shape} takes one bidder only"),
            (bidders > 1 or np.all(barrier > 0), "a bidder alone needs a barrier above 0"),
        ]
