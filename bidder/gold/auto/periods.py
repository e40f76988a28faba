"""The evidence: a campaign's whole past, as sums over a fixed number of periods.

Every sum is linear in the reports. So a sale counts the same however late it comes, and taking a
report back leaves no trace of it. When the periods run out, the two neighbours that are most alike
merge, which keeps the recent past sharp and the distant past coarse.
"""

import math
from typing import Annotated

import numpy as np

from bidder.gold.auto.constants import FREAK, PERIODS, TICKS_PER_SALE
from bidder.gold.compiled import Floats, Rows, kernel

TICKS, COST, VOLUME, VALUE, SALES = range(5)
# Each quantity is summed plainly, then with the sign of its tick's probe, then with four more
# random signs that no bid followed. The squares of those placebo sums measure the noise.
TOTAL, CONTRAST, PLACEBO, COLUMNS = 0, 1, 2, 6
UNPAID_WEIGHT = 0.01  # Bids that bought nothing place a period only if it has no others.


class Period:
    """A run of ticks, up to the next period's `first`."""

    first: int
    paid: float  # ticks that cost something
    weight: float  # of its ticks in the next three sums
    bids: float
    squared_bids: float
    radii: float
    uncounted: float  # cost from spells in which no volume was being reported
    sums: Annotated[Floats, (5, COLUMNS)]

    # As of the last fit:
    ignored: bool  # it holds a freak amount
    age: float  # in days
    distance: float  # log(its mean bid / the pivot)
    squared_distance: float  # the same for each of its bids, squared and averaged
    staleness: float  # the expected squared size of the breaks since
    maturity: float  # the share of its value that should have been received
    maturity_error: float  # the relative variance of that
    elasticity: Annotated[Floats, 5]  # of each quantity, at its bids
    exposure: float  # what its value is set against
    level_weight: float
    test_weight: float
    break_odds: float


@kernel
def sign(signs: np.uint64, column: int) -> float:
    return 2.0 * float((signs >> np.uint64(column)) & np.uint64(1)) - 1.0


@kernel
def find(periods: Rows[Period], tick: int) -> int:
    """The period that holds `tick`, or -1 if it is before them all."""
    index = len(periods) - 1
    while index >= 0 and periods[index].first > tick:
        index -= 1
    return index


@kernel
def add(period: Period, signs: np.uint64, quantity: int, amount: float) -> None:
    period.sums[quantity, TOTAL] += amount
    for column in range(CONTRAST, COLUMNS):
        period.sums[quantity, column] += sign(signs, column) * amount


@kernel
def total_of(periods: Rows[Period], quantity: int) -> float:
    total = 0.0
    for period in periods:
        total += 0.0 if period.ignored else period.sums[quantity, TOTAL]
    return total


@kernel
def noise_of(period: Period, quantity: int) -> float:
    """The variance of a contrast, were the bid to have no effect."""
    squares = 0.0
    for column in range(PLACEBO, COLUMNS):
        squares += period.sums[quantity, column] ** 2
    return squares / (COLUMNS - PLACEBO)


@kernel
def clear(period: Period, first: int) -> None:
    period.first, period.ignored, period.maturity = first, False, 1.0
    period.paid = period.weight = period.bids = period.squared_bids = period.radii = 0.0
    period.uncounted = period.exposure = period.staleness = period.maturity_error = 0.0
    for quantity in range(len(period.elasticity)):
        for column in range(COLUMNS):
            period.sums[quantity, column] = 0.0


@kernel
def most_alike(periods: Rows[Period], tick: int) -> int:
    """The first of the two neighbours that are shortest for their age, and alike in their bids.

    Neighbours on either side of a break, or of which one holds a freak, are kept apart the longest.
    """
    best, least = 0, math.inf
    for index in range(PERIODS - 2):
        older, newer, end = periods[index], periods[index + 1], periods[index + 2].first
        ratio = older.bids * newer.weight / (newer.bids * older.weight)
        apart = abs(older.staleness - newer.staleness) + (older.ignored != newer.ignored)
        blur = (end - older.first) / (tick - end) * (1 + 4 * (ratio - 1) ** 2 / ratio + 20 * apart)
        if blur < least:
            best, least = index, blur
    return best


@kernel
def merge(periods: Rows[Period], index: int) -> None:
    """Add the next period to this one, and move the rest up."""
    older, newer = periods[index], periods[index + 1]
    older.paid += newer.paid
    older.weight += newer.weight
    older.bids += newer.bids
    older.squared_bids += newer.squared_bids
    older.radii += newer.radii
    older.uncounted += newer.uncounted
    older.exposure += newer.exposure
    for quantity in range(len(older.elasticity)):
        for column in range(COLUMNS):
            older.sums[quantity, column] += newer.sums[quantity, column]
    for later in range(index + 1, PERIODS - 1):
        periods[later] = periods[later + 1]


@kernel
def locate(periods: Rows[Period], pivot: float, ticks_per_day: float) -> None:
    """Say how far each period lies from now, and from the pivot."""
    end = newest = periods[len(periods) - 1].first + 2
    for index in range(len(periods) - 1, -1, -1):
        period = periods[index]
        mean = period.bids / period.weight
        spread = max(period.squared_bids / (period.weight * mean * mean) - 1, 0.0)
        period.distance = math.log(mean / pivot)
        period.squared_distance = period.distance**2 + spread
        period.age = (newest - (period.first + end) / 2) / ticks_per_day
        end = period.first


@kernel
def ignore_freaks(periods: Rows[Period]) -> None:
    """Set aside a period whose total is mostly one amount that dwarfs all the others together.

    Nothing is deleted: it counts again once it is taken back, or a second one like it comes.
    """
    for period in periods:
        period.ignored = False
    for quantity in range(COST, VALUE + 1):
        top, largest = 0, 0.0
        for index in range(len(periods)):
            noise = noise_of(periods[index], quantity)
            if noise > largest and not periods[index].ignored:
                top, largest = index, noise
        rest = usual = paid = 0.0
        for index in range(len(periods)):
            period = periods[index]
            if index != top and not period.ignored:
                rest += noise_of(period, quantity)
                usual += period.sums[COST if quantity == VALUE else quantity, TOTAL]
                paid += period.paid
        if usual > 0 and paid > 0 and 4 * largest > periods[top].sums[quantity, TOTAL] ** 2:
            rest += (TICKS_PER_SALE * usual / paid) ** 2  # A first sale is no freak.
            periods[top].ignored |= largest > FREAK**2 * rest
