"""Rare sales: the ad server's predicted value in place of the real one, scaled to agree with it."""

import math

from bidder.gold.compiled import kernel

TRUST = 20.0  # in sales: with this many, the prediction is corrected halfway
KEEP = 1 - 1 / 500  # per sale, so that the scale can follow a model that drifts
UNSEEN_SALE = 300.0  # Until there is one, a sale is taken to be worth this many ticks' predictions.


class Calibration:
    ticks: float
    heard: float  # by learn_after
    expected: float
    sale: float  # the typical size of one


@kernel
def calibrate(calibration: Calibration, heard: float, expected: float, share: float) -> float:
    """Count a tick's value and its prediction, and return the value to learn from.

    That is the prediction times (real / predicted)^(n / (n + TRUST)) over the ticks so far, n being
    their sales. Real value is what was heard over the latest `share`, so that a better delay curve
    corrects past ticks too.
    """
    if heard != 0:
        calibration.sale += (abs(heard) - calibration.sale) * (0.1 if calibration.sale else 1.0)
        calibration.ticks *= KEEP
        calibration.heard *= KEEP
        calibration.expected *= KEEP
    calibration.ticks += 1
    calibration.heard += heard
    calibration.expected += expected
    due = share * calibration.expected
    sale = calibration.sale or UNSEEN_SALE * calibration.expected / calibration.ticks
    sales = max(calibration.heard, due) / sale
    ratio = (max(calibration.heard, 0.0) + sale / 2) / (due + sale / 2)
    return math.pow(ratio, sales / (sales + TRUST)) * expected
