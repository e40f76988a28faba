"""How one quantity y follows from another x, at the pivot and now: its slope and its level.

Both are weighted means over the periods. A period's weight falls with the error of carrying it to
here and now, measured against the precision P that the estimate has reached:

    weight = 1 / (1 + P error / 2)^2

So a campaign with few sales uses its whole past, and one with many uses only what is near.
"""

import math

from bidder.gold.auto.constants import BREAK_DAYS, BREAK_SIZE, DRIFT, ROUGHNESS
from bidder.gold.auto.periods import (
    COLUMNS,
    CONTRAST,
    PLACEBO,
    TICKS,
    TOTAL,
    VALUE,
    Period,
    noise_of,
)
from bidder.gold.compiled import Rows, clip, kernel


class Estimate:
    value: float
    variance: float  # of a slope, or of the log of a level
    precision: float  # P, of the evidence alone


class Link:
    """One step of the chain from bid to cost, to volume, to value."""

    noise: float  # the variance of y given x, for each unit of y: in effect, the size of one sale
    slope: Estimate  # d log y / d log x
    level: Estimate  # y / x


@kernel
def weight_of(estimate: Estimate, error: float) -> float:
    return 1 / (1 + estimate.precision * (error + DRIFT**2) / 2) ** 2


@kernel
def slope_error(period: Period, squared_distance: float, prior_sd: float) -> float:
    """The variance between a period's slope and the one at the pivot now."""
    moved = squared_distance + BREAK_SIZE**2 * period.staleness
    return prior_sd**2 * (ROUGHNESS**2 * moved + DRIFT**2 * period.age)


@kernel
def apply_prior(
    estimate: Estimate, total: float, precision: float, errors: float, mean: float, sd: float
) -> None:
    """The normal posterior, from evidence total / precision with variance (1 + errors) / precision.

    P goes only half way to the new precision, in logs, since the weights and P feed each other.
    """
    estimate.precision = math.sqrt(max(estimate.precision, 1.0) * precision)
    estimate.value, estimate.variance = mean, sd * sd
    if precision > 0:
        variance = (1 + errors) / precision
        gain = estimate.variance / (estimate.variance + variance)
        estimate.value += gain * (total / precision - mean)
        estimate.variance = gain * variance


@kernel
def fit_noise(link: Link, periods: Rows[Period], y: int, x: int) -> None:
    """The noise of y that x does not explain, from the placebo sums of y - (y/x) x."""
    raw = residual = total = free = 0.0
    for period in periods:
        sums = period.sums
        if period.ignored or sums[y, TOTAL] <= 0 or sums[x, TOTAL] <= 0:
            continue
        weight = 1 / (1 + period.distance**2 + 10 * period.staleness) ** 2
        rate = sums[y, TOTAL] / sums[x, TOTAL]
        for column in range(PLACEBO, COLUMNS):
            residual += weight * (sums[y, column] - rate * sums[x, column]) ** 2
        raw += weight * noise_of(period, y)
        total += weight * sums[y, TOTAL]
        # Fitting the period's own rate uses up one report's worth of y.
        free += weight * max(sums[y, TOTAL] - rate * noise_of(period, x) / sums[x, TOTAL], 0.0)
    link.noise = 0.0
    if total > 0:
        size = max(raw / total, 1e-9 * total)  # The prior: two reports that x explains nothing of.
        link.noise = (residual / (COLUMNS - PLACEBO) + 2 * size * size) / (free + 2 * size)


@kernel
def fit_slope(
    link: Link, periods: Rows[Period], y: int, x: int, mean: float, sd: float, kept: float
) -> None:
    """Set y's contrast between the probes against x's. For x = TICKS, this is y's elasticity.

    With r = contrast / total, probes of radius d, and e for elasticities, a period shows

        r_y - r_x = (1 - r_x^2) d (e_y - e_x),  where  e_y = slope e_x / (kept + (1 - kept) b)

    and b is its bid over the pivot. The divisor is how the slope of a saturating curve falls with
    the bid; kept = 1 means that it does not.
    """
    fit_noise(link, periods, y, x)
    total = precision = errors = 0.0
    for period in periods:
        sums = period.sums
        scale = 1.0 if x == TICKS else period.elasticity[x]
        period.elasticity[y] = scale / (kept + (1 - kept) * math.exp(period.distance))
        if period.ignored or sums[y, TOTAL] <= 0 or sums[x, TOTAL] <= 0:
            continue
        radius, lead = period.radii / period.weight, sums[x, CONTRAST] / sums[x, TOTAL]
        balance, jacobian = max(1 - lead * lead, 0.0), radius * period.elasticity[y]
        seen = sums[y, CONTRAST] / sums[y, TOTAL] - lead + balance * radius * period.elasticity[x]
        error = slope_error(period, period.squared_distance, sd)
        weight = weight_of(link.slope, error) * jacobian * sums[y, TOTAL] / link.noise
        total += weight * seen
        precision += weight * jacobian * balance
        errors += weight * jacobian * balance * error
    apply_prior(link.slope, total, precision, errors, mean, sd)
    link.slope.value = max(link.slope.value, 0.05)
    for period in periods:
        period.elasticity[y] *= link.slope.value


@kernel
def carry(link: Link, period: Period, y: int, x: int, elasticity: float) -> float:
    """y / x at a period's bids, over y / x at the pivot, where x has this elasticity."""
    gap = (link.slope.value - 1) * elasticity + period.elasticity[y] - period.elasticity[x]
    return math.exp(clip(gap / 2 * period.distance, -5.0, 5.0))


@kernel
def fit_level(
    link: Link, periods: Rows[Period], y: int, elasticity: float, prior: float, strength: float
) -> None:
    """The rate of y for each unit of the periods' `exposure`, with y / noise as a Poisson count.

    With n counted against an exposure of m, and a normal prior on the log, the rate solves

        n - rate m = strength log(rate / prior)
    """
    level, count, exposure = link.level, 0.0, 0.0
    for period in periods:
        period.level_weight = period.test_weight = 0.0
        if period.ignored or period.exposure <= 0:
            period.exposure = 0.0
            continue
        error = period.squared_distance * link.slope.variance * elasticity**2
        error += period.maturity_error if y >= VALUE else 0.0
        period.test_weight = 1 / (1 + level.precision * error) / link.noise
        period.level_weight = weight_of(level, error + DRIFT**2 * period.age) / link.noise
        count += period.level_weight * period.sums[y, TOTAL]
        exposure += period.level_weight * _due(period, y)
    count = max(count, 0.0)
    level.precision = math.sqrt(max(level.precision, 1.0) * count)
    rate = (count + strength) / (exposure + strength / prior)
    for _ in range(4):  # Newton's method, on the log
        excess = count - rate * exposure - strength * math.log(rate / prior)
        rate *= math.exp(clip(excess / (rate * exposure + strength), -2.0, 2.0))
    level.value, level.variance = rate, 1 / (rate * exposure + strength)
    first, found = 0, int(count > 0)
    while found:  # After a likely break, look for a later one.
        found = _allow_for_a_break(level, periods[first:], y)
        first += found


@kernel
def _due(period: Period, y: int) -> float:
    """The part of a period's exposure whose y should have been received."""
    return period.exposure * (period.maturity if y >= VALUE else 1.0)


@kernel
def _allow_for_a_break(level: Estimate, periods: Rows[Period], y: int) -> int:
    """Average the level over where it may have jumped. Returns the likeliest place, or 0 for none.

    A jump before a period has prior odds of its length / BREAK_DAYS. Its Bayes factor is that of a
    normal test between the rates before and after, on a square-root scale. Daily cycles also move
    the rate, so the noise is scaled up by the scatter that the jump leaves unexplained.
    """
    count = exposure = 0.0
    for period in periods:
        count += period.test_weight * period.sums[y, TOTAL]
        exposure += period.test_weight * _due(period, y)
    if count <= 0 or exposure <= 0:
        return 0
    rate, scatter, used = count / exposure, 0.0, 0
    for period in periods:
        root = math.sqrt(max(period.sums[y, TOTAL], 0.0)) - math.sqrt(rate * _due(period, y))
        scatter += 4 * period.test_weight * root**2
        used += period.test_weight > 0
    new_count = new_exposure = near_count = near_exposure = 0.0
    all_odds, mean, variance, best, best_odds = 1.0, level.value, level.variance, 0, 1.0
    for index in range(len(periods) - 1, 0, -1):
        period = periods[index]
        period.break_odds = 0.0
        new_count += period.test_weight * period.sums[y, TOTAL]
        new_exposure += period.test_weight * _due(period, y)
        near_count += period.level_weight * period.sums[y, TOTAL]
        near_exposure += period.level_weight * _due(period, y)
        old_exposure = exposure - new_exposure
        if new_exposure <= 0 or old_exposure <= 1e-9 * exposure:
            continue
        new, old = max(new_count, 0.0) / new_exposure, max(count - new_count, 0.0) / old_exposure
        size = new_exposure * old_exposure / exposure
        score = 4 * size * (math.sqrt(new) - math.sqrt(old)) ** 2
        dispersion = max((scatter - score) / max(used - 2, 1), 1.0)
        power = BREAK_SIZE**2 * rate * size / dispersion
        evidence = min(score / dispersion * power / (1 + power) / 2, 600.0)
        odds = (periods[index - 1].age - period.age) / BREAK_DAYS
        odds *= math.exp(evidence) / math.sqrt(1 + power)
        strength, prior = 1 / BREAK_SIZE**2, max(level.value, new / 2)
        after = (max(near_count, 0.0) + strength) / (near_exposure + strength / prior)
        all_odds += odds
        mean += odds * after
        variance += odds / (after * near_exposure + strength)
        period.break_odds = odds * (2 * (after - old) / (after + old)) ** 2
        if odds > best_odds:
            best, best_odds = index, odds
    level.value, level.variance = mean / all_odds, variance / all_odds
    staleness = 0.0
    for index in range(len(periods) - 1, 0, -1):
        staleness += periods[index].break_odds / all_odds
        periods[index - 1].staleness += staleness
    return best
