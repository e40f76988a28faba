"""What an `Agent` has been told of each tick, so that a later report can replace an earlier one."""

from array import array
from collections.abc import Sequence

import numpy as np

from bidder.rewards.totals import Amounts, Totals, change_by_single, change_by_totals

Plain = tuple[bytes, dict[int, tuple[float | None, ...]], bytes]
_ROW = 1 + len(Amounts._fields)  # a channel's number, then the amounts
_NO_TOTALS = Totals()


class Books:
    """Of one tick. They grow with its reports, and not with the campaign's channels."""

    __slots__ = ("_singles", "_totals", "applied")

    def __init__(self, plain: Plain = (b"", {}, b"")) -> None:
        singles, totals, applied = plain
        self._singles = array("d", singles)
        self._totals = {channel: Totals(*stated) for channel, stated in totals.items()}
        self.applied = array("d", applied)  # empty unless `set_applied` has been called

    def plain(self) -> Plain:
        totals = {channel: tuple(stated) for channel, stated in self._totals.items()}
        return self._singles.tobytes(), totals, self.applied.tobytes()

    def add_single(self, channel: int, amounts: Sequence[float]) -> Sequence[float]:
        """Returns the part of a sale or a spend that counts."""
        self._singles.extend((channel, *amounts))
        totals = self._totals.get(channel)
        return amounts if totals is None else change_by_single(Amounts(*amounts), totals)

    def set_totals(self, channel: int, totals: Totals) -> Amounts:
        """Returns the difference that they make."""
        singles = Amounts()
        if self._singles:
            rows = np.array(self._singles).reshape(-1, _ROW)
            singles = Amounts(*rows[rows[:, 0] == channel, 1:].sum(axis=0).tolist())
        old, self._totals[channel] = self._totals.get(channel, _NO_TOTALS), totals
        return change_by_totals(singles, old, totals)
