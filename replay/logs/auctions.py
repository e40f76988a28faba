"""A log's auctions as arrays, and the rules by which any bid wins and pays for them."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bidder.gold.compiled import Floats, Ints, kernel

_MIXER = np.uint64(0x9E3779B97F4A7C15)
_HALF = np.uint64(32)


@dataclass(frozen=True)
class Auctions:
    """One element per row. Times are Unix seconds."""

    price: Floats
    value: Floats  # what winning the row earns
    sales: int
    sale_value: float  # the mean worth of one
    noun: str = "sale"
    rate: Floats | None = None
    time: Floats | None = None
    converted: Floats | None = None  # NaN where there is none
    counts: NDArray[np.float32] | None = None  # of each row's sales; by default 1 if it has value
    channel: NDArray[np.uint16] | None = None  # its place in `channels`
    channels: tuple[str, ...] = ()
    columns: dict[str, str] = field(default_factory=dict)  # the header that each was read from
    warnings: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()  # those of the warnings that forbid a verdict
    zoneless: bool = False  # the times name no zone, and were taken as UTC

    def __len__(self) -> int:
        return len(self.price)

    def sales_by_row(self) -> NDArray[np.float32]:
        return (self.value != 0).astype(np.float32) if self.counts is None else self.counts

    def thresholds(self) -> Floats:
        """The least amount that wins each row. A bid of zero wins nothing."""
        if self.rate is None:
            return self.price
        least = np.full(len(self), np.inf)
        with np.errstate(over="ignore"):
            np.divide(self.price, self.rate, out=least, where=self.rate > 0)
        return least

    def in_time_order(self, rows_per_tick: int | None = None) -> Self:
        """Sort by time, and rows of one time by a hash, so that the file's order has no say.

        Where one time spans several ticks, as a date does, the file's order is all there is.
        """
        if self.time is None or np.all(self.time[1:] > self.time[:-1]):
            return self
        order = np.argsort(self.time, kind="stable")
        time = self.time[order]
        rank = np.zeros(len(self), np.uint64)
        np.cumsum(time[1:] > time[:-1], out=rank[1:], dtype=np.uint64)
        tie = len(self) / (int(rank[-1]) + 1)
        if 1 < tie <= (rows_per_tick or len(self)):
            rank <<= _HALF
            rank |= self._hashes()[order]
            order = order[np.argsort(rank)]
        del rank
        return replace(
            self,
            time=time,
            price=self.price[order],
            value=self.value[order],
            rate=_take(self.rate, order),
            converted=_take(self.converted, order),
            counts=_take(self.counts, order),
            channel=_take(self.channel, order),
        )

    def _hashes(self) -> NDArray[np.uint64]:
        mixed = np.zeros(len(self), np.uint64)
        channel = None if self.channel is None else self.channel.astype(np.float64)
        for column in (self.time, self.price, self.value, self.rate, self.converted, channel):
            if column is not None:
                mixed ^= column.view(np.uint64)
                mixed ^= mixed >> _HALF
                mixed *= _MIXER
        mixed >>= _HALF
        return mixed


def _take(column: NDArray[Any] | None, order: Ints) -> NDArray[Any] | None:
    return None if column is None else column[order]


class Market(NamedTuple):
    """An amount above zero wins its channel's rows whose threshold it reaches.

    A win costs `charge` at second price, and the amount times `charge` at first price. Buying
    stops at the first win that would pass `budget`, until the next period: a day, or the whole log.
    """

    threshold: Floats
    charge: Floats
    value: Floats
    sales: NDArray[np.float32]
    rate: Floats  # empty without a prediction
    channel: NDArray[np.uint16]  # from 0; empty without channels
    sale_value: float
    first_price: bool
    budget: float


@kernel
def channel_of(market: Market, row: int) -> int:
    return int(market.channel[row]) if len(market.channel) else 0
