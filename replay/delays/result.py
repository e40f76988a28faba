"""From a sample of delays to figures and settings."""

from dataclasses import dataclass

import numpy as np

from bidder.config import parse_duration
from bidder.time_units import DAY_SECONDS
from replay.delays.curve import Curve, fit
from replay.delays.sample import Sample

EARLY_SHARE = 0.4  # Learning sooner is noisier, and learning later is slower.
WINDOW_SHARE = 0.99

_FEW_SALES = 100
_DEFAULT_RETENTION = 90 * DAY_SECONDS
_AGE_NAMES = "10s 1m 5m 15m 30m 1h 2h 6h 12h 1d 2d 3d 7d 14d 30d 60d 90d 180d 365d 730d 3650d"
_AGES = {name: parse_duration(name) / 1e6 for name in _AGE_NAMES.split()}


@dataclass(frozen=True)
class Point:
    age: str
    seconds: float
    observed: float  # the share of sales by this age, as the log shows it
    share: float  # the same allowing for recent clicks, with a 95% interval from low to high
    low: float
    high: float


@dataclass(frozen=True)
class Result:
    rows: int
    conversions: int  # sales with a known delay
    unknown: int  # sales with an unknown one
    unconverted: int  # rows with no sale
    bad_rows: int  # left out as unreadable
    columns: dict[str, str]  # the headers used
    median_seconds: float  # as observed
    corrected_median_seconds: float | None  # allowing for recent clicks; needs click times
    longest_seconds: float
    curve: list[Point]
    learn_after: str
    window: str
    delay_prior: dict[str, float]
    config: str  # those three as TOML
    warnings: list[str]
    doubts: list[str]  # why the figures can't be relied on


def analyse(sample: Sample, ignore_doubts: bool = False) -> tuple[Result, Curve, Curve]:
    """The result, the curve as observed, and the curve allowing for recent clicks."""
    observed = fit(sample.seconds)
    curve = observed if sample.watched is None else fit(sample.seconds, sample.watched)
    learn_after = _first_age(curve.quantile(EARLY_SHARE))
    window = _first_age(max(curve.quantile(WINDOW_SHARE), _AGES[learn_after] + 1))
    points = _points(observed, curve, _AGES[window])
    prior = _prior(points)
    pairs = ", ".join(f'"{age}" = {share}' for age, share in prior.items())
    result = Result(
        rows=sample.rows,
        conversions=sample.seconds.size,
        unknown=sample.unknown,
        unconverted=sample.unconverted,
        bad_rows=sample.bad_rows.count,
        columns=sample.columns,
        median_seconds=float(np.median(sample.seconds)),
        corrected_median_seconds=None if sample.watched is None else curve.quantile(0.5),
        longest_seconds=float(curve.delays[-1]),
        curve=points,
        learn_after=learn_after,
        window=window,
        delay_prior=prior,
        config=f'learn_after = "{learn_after}"\nwindow = "{window}"\ndelay_prior = {{ {pairs} }}',
        warnings=sample.warnings + _warnings(sample, curve, window),
        doubts=[] if ignore_doubts else sample.doubts,
    )
    return result, observed, curve


def _first_age(seconds: float) -> str:
    return next((name for name, age in _AGES.items() if age >= seconds), list(_AGES)[-1])


def _points(observed: Curve, curve: Curve, window: float) -> list[Point]:
    ages = {name: age for name, age in _AGES.items() if curve.delays[0] <= age <= window}
    seconds = list(ages.values())
    shares = np.round(
        [observed.share_by(seconds), curve.share_by(seconds), *curve.band(seconds)], 4
    )
    return [Point(*age, *row) for age, row in zip(ages.items(), shares.T.tolist(), strict=True)]


def _prior(points: list[Point]) -> dict[str, float]:
    """Shares of what arrives within the window, thinned to the ages that add a twentieth."""
    prior, last = {}, 0.0
    for point in points:
        share = round(point.share / points[-1].share, 2)
        if share >= last + 0.05 or (share == 1 > last):
            prior[point.age] = last = share
    return prior


def _warnings(sample: Sample, curve: Curve, window: str) -> list[str]:
    warnings = []
    if sample.seconds.size < _FEW_SALES:
        warnings.append(f"only {sample.seconds.size} sale(s), so the curve is rough")
    if sample.watched is None:
        warnings.append(
            "without click times there is no allowing for clicks too recent to have converted; "
            "if the log has such clicks, the true delays are longer"
        )
    elif sample.watched.max() < 1.5 * curve.quantile(WINDOW_SHARE):
        warnings.append(
            "sales were still coming when the log ended, "
            f"{format_duration(sample.watched.max())} after the oldest converted click; "
            "it can't show longer delays, so window may be too short"
        )
    if _AGES[window] > _DEFAULT_RETENTION:
        warnings.append(f'this window needs retention = "{window}" at the top of the config')
    return warnings


def format_duration(seconds: float) -> str:
    for unit, size in (("days", DAY_SECONDS), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}".replace(".0 ", " ")
    return f"{seconds:.3g} seconds"
