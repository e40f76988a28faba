"""The value that is still to arrive.

This is the Cape Cod method. A tick's usual worth is the value received from recent ticks, over the
sum of the shares that the delay curve expects of them by now. Each has the rest of its share to
come. Dividing a tick's own value by its share would turn one early sale into a fortune.
"""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from bidder.messages.status import CampaignStatus
from bidder.store.views.history import Sample, Stretch


class Arrivals:
    def __init__(self, status: CampaignStatus, tick_us: int, unfinished: Sequence[Stretch]) -> None:
        points = status.delay_curve
        self._last = status.tick
        # The open tick has span 0: nothing of it has been received.
        self._spans = np.log1p([0, *(1 + point.age_seconds * 1e6 / tick_us for point in points)])
        self._shares = [0.0, *(point.share for point in points)]
        samples = [s for stretch in unfinished for s in stretch.samples if not s.paused]
        received = sum(map(self._share, samples))
        self.known = bool(points) and received >= 1
        self._worth = sum(sample.value for sample in samples) / received if self.known else 0.0
        self.total = sum(len(s.ticks) * fmean(map(self.of, s.samples)) for s in unfinished)

    def of(self, sample: Sample) -> float:
        """What one tick has still to gain. Where refunds are usual, it can be negative."""
        return 0.0 if sample.paused else self._worth * (1 - self._share(sample))

    def _share(self, sample: Sample) -> float:
        span = np.log1p(self._last - sample.tick)
        if sample.settled or span > self._spans[-1]:
            return 1.0
        return float(np.interp(span, self._spans, self._shares))
