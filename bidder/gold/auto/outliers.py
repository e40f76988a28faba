"""A guard against one wrong amount, such as a total in cents: its period is kept out of the fit."""

from bidder.gold.auto.evidence import Past, Sums
from bidder.gold.auto.spells import EXCLUDED, Spell, kind_of_period
from bidder.gold.compiled import Rows, kernel, procedure

OUTLIER = 4.0  # times the noise of all other amounts. Lower, real but rare big sales are ignored.
CLICKS_PER_SALE = 150.0  # A first sale that is worth this many clicks is no outlier.


@kernel
def _amount(sums: Sums, quantity: int) -> float:
    return (sums.cost, sums.clicks, sums.expected, sums.value)[quantity]


@procedure
def outliers(past: Past, spells: Rows[Spell]) -> int:
    """A bit for each period with an amount that dwarfs the noise of all the others together.

    Nothing is deleted: the period counts again once that is taken back, or a second like it comes.
    """
    found, click = 0, 0.0
    for quantity in range(4):
        skipped = found
        for index in range(past.count if quantity == 3 else 0):  # The fit reads no excluded value.
            skipped |= (kind_of_period(spells, past.periods[index]) == EXCLUDED) << index
        top, largest, noise, total, days, ticks = 0, 0.0, 0.0, 0.0, 0.0, 0.0
        for index in range(past.count):
            size = _surprise(past, index, quantity)
            if size > largest and not skipped >> index & 1:
                top, largest = index, size
        for index in range(past.count if largest else 0):
            low, high = past.periods[index].sides[0].sums, past.periods[index].sides[1].sums
            if index != top and not skipped >> index & 1:
                noise += _surprise(past, index, quantity) ** 2
                total += abs(_amount(low, quantity % 3) + _amount(high, quantity % 3))
                days += _days(past, index)
                ticks += past.periods[index].ticks - past.periods[index].waiting
        if total <= 0 or days <= 0:
            continue
        click = noise / total if quantity == 0 else click
        usual = total * max(0.1 / days, 2 / max(ticks, 1.0))
        usual = max(usual, CLICKS_PER_SALE * click) if quantity == 3 else usual
        low, high = past.periods[top].sides[0].sums, past.periods[top].sides[1].sums
        whole = abs(_amount(low, quantity) + _amount(high, quantity))
        if 2 * largest > whole and largest**2 > OUTLIER**2 * (noise + usual**2):
            found |= 1 << top
    return found


@kernel
def _days(past: Past, index: int) -> float:
    period = past.periods[index]
    return period.sides[0].sums.days + period.sides[1].sums.days if period.first else period.days


@kernel
def _surprise(past: Past, index: int, quantity: int) -> float:
    """The difference between a period's two cells, which is mostly noise."""
    low, high = past.periods[index].sides[0].sums, past.periods[index].sides[1].sums
    return abs(_amount(high, quantity) - _amount(low, quantity))
