"""The prices at which clicks are offered, as multiples of the median price."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from replay.market.kelly import Floats


class Prices(Protocol):
    def draw(self, count: int, rng: np.random.Generator) -> Floats: ...

    def moment(self, power: float, bids: Floats) -> Floats:
        """E[price^power; price <= bid]. Power 0 gives the share won, and 1 the cost per offer."""


@dataclass(frozen=True)
class Lognormal:
    """`spread` is the standard deviation of the log of a price."""

    spread: float

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return rng.lognormal(0, self.spread, count)

    def moment(self, power: float, bids: Floats) -> Floats:
        shift = power * self.spread
        with np.errstate(divide="ignore"):
            moment: Floats = math.exp(shift**2 / 2) * ndtr(np.log(bids) / self.spread - shift)
        return moment


@dataclass(frozen=True)
class Uniform:
    """From 1 - spread to 1 + spread, and never wider than from 0 to 2."""

    spread: float

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return 1 + min(self.spread, 1) * rng.uniform(-1, 1, count)

    def moment(self, power: float, bids: Floats) -> Floats:
        low, high = 1 - min(self.spread, 1), 1 + min(self.spread, 1)
        area: Floats = (bids.clip(low, high) ** (power + 1) - low ** (power + 1)) / (power + 1)
        return np.where(bids > low, area / (high - low), 0.0)


@dataclass(frozen=True)
class TwoTier:
    """Half around exp(-spread) and half around exp(spread), each lognormal with half the spread."""

    spread: float

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        tiers: Floats = np.exp(self.spread * rng.choice([-1.0, 1.0], count))
        return tiers * Lognormal(self.spread / 2).draw(count, rng)

    def moment(self, power: float, bids: Floats) -> Floats:
        tier, high = Lognormal(self.spread / 2), math.exp(self.spread)
        cheap, dear = tier.moment(power, bids * high), tier.moment(power, bids / high)
        moment: Floats = (cheap / high**power + dear * high**power) / 2
        return moment


@dataclass(frozen=True)
class Reserve:
    """Lognormal, with the cheapest 16% raised to a reserve price of exp(-spread)."""

    spread: float

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        return np.maximum(Lognormal(self.spread).draw(count, rng), math.exp(-self.spread))

    def moment(self, power: float, bids: Floats) -> Floats:
        free, reserve = Lognormal(self.spread), np.exp([-self.spread])
        raised = free.moment(0, reserve) * reserve**power - free.moment(power, reserve)
        return np.where(bids >= reserve, free.moment(power, bids) + raised, 0.0)


def noise(spread: float, size: int | tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Lognormal, with a mean of 1."""
    return rng.lognormal(-(spread**2) / 2, spread, size)


PRICE_SHAPES: dict[str, type[Lognormal | Uniform | TwoTier | Reserve]] = {
    "lognormal": Lognormal,
    "uniform": Uniform,
    "two-tier": TwoTier,
    "reserve": Reserve,
}
