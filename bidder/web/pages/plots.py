"""What each chart of a campaign shows."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime
from statistics import fmean
from zoneinfo import ZoneInfo

from bidder.config import Settings
from bidder.config.durations import DAY, SECOND
from bidder.messages.status import DelayPoint
from bidder.store.history import Sample, Stretch
from bidder.web.pages import words
from bidder.web.pages.arrivals import Arrivals
from bidder.web.pages.chart import Chart, Series, draw


class Timeline:
    """Charts whose horizontal axis counts ticks, so that downtime takes no room."""

    def __init__(self, stretches: Sequence[Stretch], settings: Settings) -> None:
        self._stretches, self._settings = stretches, settings
        self._samples = [sample for stretch in stretches for sample in stretch.samples]
        self.ticks = sum(len(stretch.ticks) for stretch in stretches)
        self.sampled = len(self._samples)

    def bids(self) -> Chart:
        return self._draw(
            Series("bid", "dots blue", [(s.tick, s.bid) for s in self._samples]),
            Series("pivot", "ink", [(s.tick, s.pivot) for s in self._samples]),
            *self._level("tick budget", "dashed red", self._settings.tick_budget),
        )

    def spend(self) -> Chart:
        chosen = self._settings
        pace = chosen.daily_budget and chosen.daily_budget * chosen.tick_us / DAY
        # The tick budget caps bids, which are the cost only under this pricing.
        cap = chosen.tick_budget if chosen.pricing == "bid" else None
        return self._draw(
            self._means("spend", "amber", lambda s: s.cost),
            *self._level("tick budget", "dashed red", cap),
            *self._level("daily budget, spread evenly", "dashed ink", pace),
        )

    def earnings(self, arrivals: Arrivals) -> Chart:
        heard = [
            self._means("value", "blue", lambda s: s.value),
            self._means("profit", "green", lambda s: s.value - s.cost),
        ]
        if not arrivals.total:
            return self._draw(*heard)
        return self._draw(
            *heard,
            self._means("value expected", "dashed blue", lambda s: s.value + arrivals.of(s)),
            self._means(
                "profit expected", "dashed green", lambda s: s.value + arrivals.of(s) - s.cost
            ),
        )

    def _means(self, label: str, style: str, measure: Callable[[Sample], float]) -> Series:
        groups = [stretch.samples for stretch in self._stretches]
        points = [(fmean(s.tick for s in group), fmean(map(measure, group))) for group in groups]
        return Series(label, style, points)

    def _level(self, label: str, style: str, height: float | None) -> list[Series]:
        ends = self._samples[0], self._samples[-1]
        return [Series(label, style, [(end.tick, height) for end in ends])] if height else []

    def _draw(self, *series: Series) -> Chart:
        marks = sorted({self._samples[k] for k in (0, self.sampled // 2, -1)})
        span, zone = marks[-1].issued_at - marks[0].issued_at, ZoneInfo(self._settings.time_zone)
        form = "%H:%M:%S" if span < 600 * SECOND else "%H:%M" if span < DAY / 2 else "%d %b %H:%M"
        labels = [
            (mark.tick, datetime.fromtimestamp(mark.issued_at / 1e6, zone).strftime(form))
            for mark in marks
        ]
        return draw(series, labels)


def delay_curve(points: Sequence[DelayPoint], tick_us: int) -> Chart:
    """Delays run from seconds to weeks, so age is on a log scale."""
    places = [math.log1p(point.age_seconds * 1e6 / tick_us) for point in points]
    shares = [(x, point.share) for x, point in zip(places, points, strict=True)]
    marks = sorted({places[0] + (places[-1] - places[0]) * k / 3 for k in range(4)})
    labels = [(x, words.duration(math.expm1(x) * tick_us / 1e6) if x else "0") for x in marks]
    return draw([Series("share of value heard", "blue", shares)], labels, "{:.0%}".format)
