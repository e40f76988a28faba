"""A grid of markets, and what each bid would win and pay in them.

Where costs are reported, rivals' prices are lognormal, with a median m and a spread w. A bid b wins
the share F = Phi(log(b / m) / w). For each click it pays

    boost x ((1 - p) x the rival's price + p x b)

So p is 0 in a second-price auction and 1 in a first-price one, and the boost is how a platform
multiplies bids. Where a bid is its own cost, it wins F = 1 / (1 + (m / b)^(1 / w)), which for w = 1
is the share of a Kelly auction.

Curves are kept at KNOTS bids around a centre, which are closest near it.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from bidder.gold.compiled import Floats, Rows, clip, kernel, rows

PRICE_WIDTHS, SHARE_WIDTHS = (0.14, 0.22, 0.35, 0.55, 0.85, 1.3), (0.63, 1.0, 1.7)
WIDTHS = np.array([*PRICE_WIDTHS, *SHARE_WIDTHS])
MEDIANS = 16  # for each width
RULES = np.linspace(0, 1, 11)  # p
KNOTS = 33
MIDDLE = KNOTS // 2
OFFSETS = 0.22 * np.sinh(0.19 * (np.arange(KNOTS) - MIDDLE))  # of log(bid), out to 2.3
BIDS = np.exp(OFFSETS)

_STEP = 0.02  # under half of the least distance between knots
_KNOT_AT = (
    np.searchsorted(OFFSETS, np.arange(OFFSETS[0], OFFSETS[-1] + _STEP, _STEP), "right") - 1
).clip(0, KNOTS - 2)


class Market:
    """One width and median, as seen from the bid at the middle knot."""

    width: int
    above: float  # log(that bid / the median)
    stretch: float  # of those logs, that it stands for
    won: float  # F
    slope: float  # d log F / d log bid
    second: float  # the mean price of a rival that it beats, over the bid
    volume: Annotated[Floats, KNOTS]  # F, over that at the middle
    paid: Annotated[Floats, KNOTS]  # the same for the sum of those prices
    log_ratios: Annotated[Floats, len(RULES)]  # of a click's price over the bid, without the boost


def _markets() -> Rows[Market]:
    found = rows(Market, len(WIDTHS) * MEDIANS)
    normal = np.vectorize(lambda z: math.erfc(-z / math.sqrt(2)) / 2)
    for place, width in enumerate(WIDTHS):
        some, is_price = found[place * MEDIANS : (place + 1) * MEDIANS], place < len(PRICE_WIDTHS)
        ends = np.arcsinh(
            np.array((-3.5 * width, 2.4 + width) if is_price else (-4.0, 5.5)) / width
        )
        above = width * np.sinh(np.linspace(ends[0], ends[1], MEDIANS))
        z = (above[:, None] + OFFSETS) / width
        won = normal(z) if is_price else 1 / (1 + np.exp(-z))
        paid = np.exp(width**2 / 2 - above[:, None]) * normal(z - width)
        density = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) if is_price else won * (1 - won)
        some["width"][:], some["above"][:], some["stretch"][:] = place, above, np.gradient(above)
        some["won"][:], some["slope"][:] = won[:, MIDDLE], (density / won)[:, MIDDLE] / width
        some["second"][:] = (paid / won)[:, MIDDLE]
        some["volume"][:], some["paid"][:] = (
            won / won[:, MIDDLE, None],
            paid / paid[:, MIDDLE, None],
        )
        some["log_ratios"][:] = np.log((1 - RULES) * some["second"][:, None] + RULES)
    return found


MARKETS = _markets()


@kernel
def markets_for(reported: bool) -> range:
    """Places in MARKETS."""
    shares = len(PRICE_WIDTHS) * MEDIANS
    return range(shares) if reported else range(shares, len(MARKETS))


class Place(NamedTuple):
    knot: int
    share: float  # of the way to the next


@kernel
def place_of(offset: float) -> Place:
    offset = clip(offset, OFFSETS[0], OFFSETS[KNOTS - 1]) if offset == offset else 0.0
    knot = _KNOT_AT[int((offset - OFFSETS[0]) * (1 / _STEP))]
    knot += knot < KNOTS - 2 and offset > OFFSETS[knot + 1]
    return Place(knot, (offset - OFFSETS[knot]) / (OFFSETS[knot + 1] - OFFSETS[knot]))


@kernel
def at(curve: Floats, place: Place) -> float:
    return float(curve[place.knot] + place.share * (curve[place.knot + 1] - curve[place.knot]))
