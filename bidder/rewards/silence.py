"""When the whole feed has been silent for far longer than chance allows."""

from typing import NamedTuple

from bidder.time_units import DAY

LEAST_GAPS = 10  # before any silence is judged
MEAN_GAPS = 20  # Were sales to come at random, one gap in 500 million would be this long.
LEAST_SILENCE = 1_500_000  # microseconds
HALF_LIFE = 3 * DAY  # of the longest gap


class SaleGaps(NamedTuple):
    """The gaps between sales, of any campaign, in microseconds. A settlement counts as a sale."""

    last_sale_at: int = 0
    gaps: int = 0
    mean_gap: float = 0.0
    longest_gap: float = 0.0

    @property
    def limit(self) -> float:
        """The longest silence that is nothing unusual."""
        return max(MEAN_GAPS * self.mean_gap, 2 * self.longest_gap, LEAST_SILENCE)

    def silence_at(self, time: int) -> int:
        """How long the feed has been silent at `time`, or 0 if that is within chance."""
        silence = time - self.last_sale_at
        return silence if self.gaps >= LEAST_GAPS and silence > self.limit else 0

    def after(self, first: int, last: int, tick_us: int) -> "SaleGaps":
        """With sales received from `first` to `last`. Those within half a tick count as one."""
        if self.last_sale_at == 0 or last < self.last_sale_at - HALF_LIFE:
            return self._replace(last_sale_at=last)
        if last - self.last_sale_at < tick_us / 2:
            return self
        gap = max(first - self.last_sale_at, tick_us / 2)
        if self.gaps >= LEAST_GAPS:
            # One outage must not hide the next, while a nightly pause is learned in a few nights.
            gap = min(gap, 3 * self.limit)
        mean = self.mean_gap + (gap - self.mean_gap) / min(self.gaps + 1, 100)
        faded = self.longest_gap * 0.5 ** ((last - self.last_sale_at) / HALF_LIFE)
        return SaleGaps(last, self.gaps + 1, mean, max(gap, faded))
