"""A drought: a run of periods that sold far less than their volume should have. It moves no bid.

The periods before a run give the usual rate, and so the sales m that were due in it. With n sales,
the log-likelihood ratio of a rate of its own against the usual one is

    n log(n / m) - (n + k) log((n + k) / (m + k))

where 1 / k is the variance of log m. This is the test of two Poisson rates, with k as the count
before. The likeliest run is found with that k. It must also pass with a smaller k, which allows for
ordinary bad days and for an unsure delay curve.

A promotion may fail, so no more is due in one than at an ordinary time.
"""

import math

from bidder.gold.auto.estimates import Summary
from bidder.gold.auto.evidence import Period
from bidder.gold.auto.promotions import mean_rate
from bidder.gold.auto.table import Span
from bidder.gold.auto.terms import Evidence
from bidder.gold.auto.worth import Sales
from bidder.gold.compiled import Rows, allocating, allocator, clip, kernel, procedure
from bidder.time_units import DAY

MOST_SHARE = 1 / 3  # of the sales that were due
THRESHOLD = 9.0  # of the log-likelihood ratio
END_PENALTY = 4.0  # for a run that is over, against others, so that one stray sale does not end it
DAY_SPREAD = 0.25  # of the rate over a few hours, by chance
LEAST_DAYS = 1.0  # before a run, so that the usual rate has seen every hour
MEMORY_DAYS = 28.0  # in which the usual rate fades by a factor of e, and a past drought is dropped
LONGEST_DAYS = 42.0  # after which a lower rate is the usual one


class Tally:
    """Of one period, in units of its own noise, like whole sales."""

    seen: float
    exposure: float  # without the lift
    lift: float  # that a promotion announced; at least 1
    weight: float  # in the usual rate; under 1 in a promotion
    error: float  # the standard deviation of the exposure
    days: float


new_tallies = allocator(Tally)


@allocating
def find_drought(evidence: Evidence, spans: Rows[Span], sales: Sales, summary: Summary) -> None:
    """Describe the latest drought, or leave the summary's empty."""
    periods, tallies, drought = evidence.past.periods, new_tallies(len(spans)), summary.drought
    for index in range(len(spans)):
        period, span, tally = periods[index], spans[index], tallies[index]
        if span.used and span.units > 0:
            tally.seen = max(span.sales if sales.by_count else span.value, 0.0) / sales.unit
            tally.lift = max(mean_rate(evidence.spells, summary, period.starts, period.ends), 1.0)
            tally.weight = 1 / (1 + span.promotion_variance * tally.seen)
            tally.exposure = span.units * span.season * span.maturity / (sales.unit * tally.lift)
            tally.error = tally.exposure * math.sqrt(span.units_variance + span.maturity_variance)
            tally.days = span.days
    oldest = 0
    while oldest < len(spans):
        first, stop, rate = likeliest_run(tallies, oldest)
        if first == stop:
            return
        is_over = stop < len(spans)
        if not is_over and spans[first].age > LONGEST_DAYS:
            oldest = first
            continue
        oldest = stop
        ends = _end_of(periods[stop], tallies[stop], rate) if is_over else evidence.time
        if evidence.time - ends > MEMORY_DAYS * DAY:
            continue
        drought.found, drought.is_over, drought.by_count = True, is_over, sales.by_count
        drought.starts, drought.ends = _start_of(evidence, spans, tallies, first, rate), ends
        drought.seen = drought.due = 0.0
        for index in range(first, stop):
            drought.seen += tallies[index].seen * sales.unit
            drought.due += tallies[index].exposure * rate * sales.unit


@kernel
def log_ratio(seen: float, due: float, strength: float) -> float:
    own = seen * math.log(seen / due) if seen > 0 else 0.0
    return own - (seen + strength) * math.log((seen + strength) / (due + strength))


@procedure
def likeliest_run(tallies: Rows[Tally], oldest: int) -> tuple[int, int, float]:
    """Its first period, the one after its last, and the usual rate. Without one, all are 0."""
    best, highest = (0, 0, 0.0), 0.0
    seen_before = exposure_before = days_before = 0.0
    for first in range(oldest + 1, len(tallies)):
        before = tallies[first - 1]
        kept = 1 / (1 + before.days / MEMORY_DAYS)
        seen_before = kept * (seen_before + before.weight * before.seen)
        exposure_before = kept * (exposure_before + before.weight * before.lift * before.exposure)
        days_before += before.days
        if days_before < LEAST_DAYS or seen_before <= 0 or tallies[first].exposure <= 0:
            continue
        rate = seen_before / exposure_before
        seen = due = error = days = 0.0
        for last in range(first, len(tallies)):
            seen += tallies[last].seen
            due += rate * tallies[last].exposure
            error += rate * tallies[last].error
            days += tallies[last].days
            if seen > MOST_SHARE * due or due < THRESHOLD:  # The ratio is under `due`.
                continue
            penalty = END_PENALTY if last < len(tallies) - 1 else 0.0
            variance = 1 / seen_before + (error / due) ** 2 + DAY_SPREAD**2 / (1 + days)
            score = log_ratio(seen, due, seen_before) - penalty
            if score > highest and log_ratio(seen, due, 1 / variance) > THRESHOLD:
                best, highest = (first, last + 1, rate), score
    return best


@kernel
def _sold_share(tally: Tally, rate: float) -> float:
    """It counts the lift, since an exclusion had better be too long than too short."""
    due = rate * tally.exposure * tally.lift
    return min(tally.seen / due, 1.0) if due > 0 else 1.0


@procedure
def _start_of(
    evidence: Evidence, spans: Rows[Span], tallies: Rows[Tally], first: int, rate: float
) -> int:
    """Earlier than its first period by what the one before lacks, in sales and in ticks.

    The guard against outages keeps a drought's first hours out of the evidence.
    """
    starts = evidence.past.periods[first].starts
    for index in range(first - 1, -1, -1):
        if spans[index].excluded:
            break
        period = evidence.past.periods[index]
        learned = (period.sides[0].sums.days + period.sides[1].sums.days) / period.days
        usual = _sold_share(tallies[index], rate) * (clip(learned, 0.0, 1.0) if period.first else 1)
        if usual < 1 - 1e-9:
            starts = period.starts + int(usual * (period.ends - period.starts))
        if usual > 0:
            break
    return starts


@kernel
def _end_of(after: Period, tally: Tally, rate: float) -> int:
    """Later than its last period by what the next one lacks."""
    return after.ends - int(_sold_share(tally, rate) * (after.ends - after.starts))
