"""What each chart of a campaign shows."""

import math
from collections.abc import Callable, Sequence
from datetime import datetime
from itertools import accumulate
from statistics import fmean
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from bidder.config import Settings
from bidder.messages.status import DelayPoint, Estimate, ForecastPoint, Plan, TargetProgress
from bidder.store.views.history import Sample, Stretch
from bidder.store.views.seasonality import WEEKDAYS
from bidder.time_units import DAY, SECOND
from bidder.web.pages import text
from bidder.web.pages.arrivals import Arrivals
from bidder.web.pages.chart import Chart, Series, Shade, draw


class Timeline:
    """Charts whose horizontal axis counts ticks, so that downtime takes no room."""

    def __init__(
        self, stretches: Sequence[Stretch], settings: Settings, shades: Sequence[Shade]
    ) -> None:
        self._stretches, self._settings = stretches, settings
        self._samples = [sample for stretch in stretches for sample in stretch.samples]
        self.ticks = sum(len(stretch.ticks) for stretch in stretches)
        self.sampled = len(self._samples)
        self._shades = self._over_ticks(shades)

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
        margin = self._settings.margin
        received = [
            self._means("value", "blue", lambda s: s.value),
            self._means("profit", "green", lambda s: margin * s.value - s.cost),
        ]
        if not arrivals.total:
            return self._draw(*received)
        return self._draw(
            *received,
            self._means("value expected", "dashed blue", lambda s: s.value + arrivals.of(s)),
            self._means(
                "profit expected",
                "dashed green",
                lambda s: margin * (s.value + arrivals.of(s)) - s.cost,
            ),
        )

    def _over_ticks(self, shades: Sequence[Shade]) -> list[Shade]:
        """From times. A tick lasts until the next, so the axis is followed one tick further."""
        last = self._samples[-1]
        ticks = [*(s.tick for s in self._samples), last.tick + 1]
        times = [*(s.issued_at for s in self._samples), last.issued_at + self._settings.tick_us]
        return [
            Shade(label, style, *np.interp([starts, ends], times, ticks).tolist())
            for label, style, starts, ends in shades
            if starts < times[-1] and ends > times[0]
        ]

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
        return draw(series, labels, shades=self._shades)


def delay_curve(points: Sequence[DelayPoint], tick_us: int) -> Chart:
    """Delays run from seconds to weeks, so age is on a log scale."""
    places = [math.log1p(point.age_seconds * 1e6 / tick_us) for point in points]
    shares = [(x, point.share) for x, point in zip(places, points, strict=True)]
    marks = sorted({places[0] + (places[-1] - places[0]) * k / 3 for k in range(4)})
    labels = [(x, text.duration(math.expm1(x) * tick_us / 1e6) if x else "0") for x in marks]
    return draw([Series("share of value received", "blue", shares)], labels, "{:.0%}".format)


def spend_against_plan(
    plan: Plan,
    spent: float,
    stretches: Sequence[Stretch],
    day: tuple[int, int],
    time_zone: str,
    shades: Sequence[Shade],
) -> Chart:
    """The day's running cost. The samples give its shape, and `spent` its exact height."""
    start, end = day
    hours = len(plan.share_by_hour)
    planned = [
        (start + (end - start) * hour / hours, plan.today * share)
        for hour, share in enumerate([0.0, *plan.share_by_hour])
    ]
    costs = [
        (sample.issued_at, sample.cost * len(stretch.ticks) / len(stretch.samples))
        for stretch in stretches
        for sample in stretch.samples
        if start <= sample.issued_at < end
    ]
    totals = list(accumulate(cost for _, cost in costs))
    scale = spent / totals[-1] if totals and totals[-1] > 0 else 0.0
    running = [(time, scale * total) for (time, _), total in zip(costs, totals, strict=True)]
    zone = ZoneInfo(time_zone)
    marks = [start + (end - start) * quarter // 4 for quarter in range(4)]
    labels = [(t, datetime.fromtimestamp(t / 1e6, zone).strftime("%H:%M")) for t in marks]
    series = [
        Series("spent", "amber", [(costs[0][0] if costs else start, 0.0), *running]),
        Series("plan", "dashed ink", planned),
    ]
    return draw(series, [*labels, (end, "24:00")], shades=[it for it in shades if it.left < end])


def worth_by_hour(hours: Sequence[Estimate]) -> Chart | None:
    return _steps(hours, "by hour", [(hour, f"{hour:02}:00") for hour in range(0, 25, 6)])


def worth_by_weekday(days: Sequence[Estimate]) -> Chart | None:
    return _steps(days, "by weekday", [(k + 0.5, name[:3]) for k, name in enumerate(WEEKDAYS)])


def _steps(
    factors: Sequence[Estimate], label: str, x_labels: Sequence[tuple[float, str]]
) -> Chart | None:
    """Each factor holds for one unit of the axis, within the band of its interval."""
    if not factors:
        return None
    middle, low, high = (
        [(k + edge, getattr(each, name)) for k, each in enumerate(factors) for edge in (0, 1)]
        for name in ("estimate", "low", "high")
    )
    series = [
        Series("90% interval", "band blue", low + high[::-1]),
        Series(label, "blue", middle),
        Series("average", "dashed ink", [(0, 1), (len(factors), 1)]),
    ]
    return draw(series, x_labels, "{:.0%}".format)


def what_if(points: Sequence[ForecastPoint], colours: dict[str, str]) -> Chart | None:
    """Some of a forecast's figures against the bid, each within the band of its interval."""
    bands, lines = [], []
    for name, colour in colours.items():
        known = [
            (point.factor, each.estimate, each.low, each.high)
            for point in points
            if (each := getattr(point, name)) and None not in (each.estimate, each.low, each.high)
        ]
        if known:
            edge = [(x, low) for x, _, low, _ in known] + [(x, top) for x, *_, top in known[::-1]]
            bands.append(Series(f"{name}, 9 times in 10", f"band {colour}", edge))
            lines.append(Series(f"{name} a day", colour, [(x, y) for x, y, *_ in known]))
    if not lines:
        return None
    marks = sorted({points[0].factor, 1.0, points[-1].factor})
    labels = [(x, text.change(x)) for x in marks if points[0].factor <= x <= points[-1].factor]
    return draw([*bands, *lines], labels)


class Gauge(NamedTuple):
    """Places on a scale from zero, in percentages."""

    target: float
    estimate: float
    low: float
    high: float


def gauge(progress: TargetProgress) -> Gauge | None:
    achieved = progress.achieved
    if achieved is None or achieved.estimate is None:
        return None
    top = 1.5 * max(progress.target, achieved.estimate)
    ends = (achieved.low or 0.0, top if achieved.high is None else achieved.high)
    figures = (progress.target, achieved.estimate, *ends)
    return Gauge(*(round(100 * min(max(each / top, 0), 1), 2) for each in figures))
