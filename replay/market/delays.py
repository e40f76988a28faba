"""How many ticks pass before the bidder receives a sale. 0 means within the sale's own tick."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bidder.errors import InputError
from bidder.time_units import DAY_SECONDS, HOUR_SECONDS
from replay.market.kelly import Floats

Ticks = NDArray[np.int64]

FORMS = "constant:TICKS, exponential:MEAN, heavy-tailed:MEAN, growing:ALPHA or long-tailed"
_NEVER = 2.0**53
_TAIL = 1.5
# The share of sales that have come by each age in seconds.
_LONG_TAIL = {
    0: 60,
    0.5: HOUR_SECONDS,
    2 / 3: DAY_SECONDS,
    0.85: 7 * DAY_SECONDS,
    1: 28 * DAY_SECONDS,
}


class Delays(Protocol):
    def draw(self, ticks: Ticks, rng: np.random.Generator) -> Ticks:
        """One delay for each element of `ticks`, the ticks (from 1) in which the sales were won."""


@dataclass(frozen=True)
class Constant:
    delay: float

    def draw(self, ticks: Ticks, rng: np.random.Generator) -> Ticks:
        return _whole(np.full(ticks.shape, self.delay))


@dataclass(frozen=True)
class Exponential:
    mean: float

    def draw(self, ticks: Ticks, rng: np.random.Generator) -> Ticks:
        return _whole(rng.exponential(self.mean, ticks.shape))


@dataclass(frozen=True)
class HeavyTailed:
    """Lomax (Pareto from zero) with tail index 1.5: a finite mean and an infinite variance."""

    mean: float

    def draw(self, ticks: Ticks, rng: np.random.Generator) -> Ticks:
        return _whole(self.mean * (_TAIL - 1) * rng.pareto(_TAIL, ticks.shape))


@dataclass(frozen=True)
class Growing:
    """A sale of tick t takes t^alpha ticks."""

    alpha: float

    def draw(self, ticks: Ticks, rng: np.random.Generator) -> Ticks:
        return _whole(ticks.astype(np.float64) ** self.alpha)


@dataclass(frozen=True)
class LongTailed:
    """A shop's sales: half within an hour, two thirds within a day, and all within four weeks."""

    tick_seconds: float

    def draw(self, ticks: Ticks, rng: np.random.Generator) -> Ticks:
        shares, seconds = zip(*_LONG_TAIL.items(), strict=True)
        logs = np.interp(rng.random(ticks.shape), shares, np.log(seconds))
        return _whole(np.exp(logs) / self.tick_seconds)


@dataclass(frozen=True)
class Observed:
    """Draws with replacement from observed delays; `unknown` counts those that were left out."""

    seconds: Floats
    tick_seconds: float
    unknown: int = 0

    def draw(self, ticks: Ticks, rng: np.random.Generator) -> Ticks:
        return _whole(rng.choice(self.seconds, ticks.shape) / self.tick_seconds)


_NAMED: dict[str, type[Constant | Exponential | HeavyTailed | Growing]] = {
    "constant": Constant,
    "exponential": Exponential,
    "heavy-tailed": HeavyTailed,
    "growing": Growing,
}


def parse_delays(text: str, tick_seconds: float) -> Delays:
    """Read a name such as `exponential:20`, in ticks, or the path of a file of seconds.

    A tick stands for `tick_seconds` of the file's time, or of `long-tailed`'s.
    """
    if text == "long-tailed":
        return LongTailed(tick_seconds)
    name, _, argument = text.partition(":")
    if name in _NAMED:
        return _NAMED[name](_parameter(name, argument, text))
    if not Path(text).exists():
        raise InputError(f"delays: {text!r} is neither a file nor one of {FORMS}")
    seconds, unknown = read_delay_file(Path(text))
    return Observed(seconds, tick_seconds, unknown)


def _parameter(name: str, argument: str, text: str) -> float:
    try:
        number = float(argument)
    except ValueError:
        number = math.nan
    if name == "growing" and not 0 <= number <= 1:
        raise InputError(f"delays: found {text!r}; give an exponent from 0 to 1, as in growing:0.5")
    if not 0 <= number < math.inf:
        raise InputError(f"delays: found {text!r}; give 0 or more ticks, as in {name}:20")
    return number


def _whole(delays: Floats) -> Ticks:
    return np.minimum(delays, _NEVER).astype(np.int64)


def read_delay_file(path: Path) -> tuple[Floats, int]:
    """The known delays in seconds, and how many were unknown.

    The commands that call this have no flags for reading a file and no place for its warnings, so
    one bad row is an error.
    """
    from bidder.files import ReadOptions
    from replay.delays.sample import Request, read_sample  # Polars is slow to import.

    try:
        sample = read_sample(path, Request(), ReadOptions())
    except InputError as error:
        if "--" not in str(error):
            raise
        hint = "Those flags belong to gold-replay delays; here the file must read without them."
        raise InputError(f"{error}\n  {hint}") from None
    if sample.bad_rows:
        line, reason = sample.bad_rows.first[0]
        raise InputError(f"{path}, line {line}: {reason}")
    return sample.seconds, sample.unknown
