"""Rare sales: the ad server's predicted value in place of the real one, scaled to agree with it."""

import math

from bidder.gold.compiled import kernel

TRUST = 20.0  # in sales: with this many, the prediction is corrected halfway
KEEP = 1 - 1 / 500  # per sale, so that the scale can follow a model that drifts
UNSEEN_SALE = 300.0  # Until there is one, a sale is taken to be worth this many ticks' predictions.


class Calibration:
    ticks: float
    actual: float
    expected: float
    sale: float  # the typical size of one


@kernel
def calibrate(calibration: Calibration, real: float, expected: float) -> float:
    """Count a tick's real and predicted value, and return the value to learn from.

    The factor is (real / expected)^(n / (n + TRUST)) over the ticks so far, n being their sales.
    """
    if real != 0:
        calibration.sale += (abs(real) - calibration.sale) * (0.1 if calibration.sale else 1.0)
        calibration.ticks *= KEEP
        calibration.actual *= KEEP
        calibration.expected *= KEEP
    calibration.ticks += 1
    calibration.actual += real
    calibration.expected += expected
    sale = calibration.sale or UNSEEN_SALE * calibration.expected / calibration.ticks
    sales = max(calibration.actual, calibration.expected) / sale
    ratio = (max(calibration.actual, 0.0) + sale / 2) / (calibration.expected + sale / 2)
    return math.pow(ratio, sales / (sales + TRUST)) * expected
