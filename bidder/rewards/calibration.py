"""Rare sales: the ad server's predicted value in place of the real one, scaled to agree with it."""

import math

from bidder.gold.compiled import kernel

TRUST = 3.0  # in sales: with this many, half of the gap to the prediction is believed
# Sales measure the prediction's average error, but the bid depends on its error at the margin,
# which may differ. So a small gap is mostly left uncorrected, and a large one is corrected in full.
FORGIVEN = 0.9  # the share of a small gap that is left
MODEST_GAP = 0.6  # in logs: at this gap, that share has fallen by a factor of e
FORGIVING_SALES = 2000.0  # After this many it has halved, so that a lasting bias gets corrected.
KEEP = 1 - 1 / 500  # per sale, so that the scale can follow a model that drifts
UNSEEN_SALE = 300.0  # Until there is one, a sale is taken to be worth this many ticks' predictions.


class Calibration:
    ticks: float
    all_sales: float
    received: float  # by learn_after
    expected: float
    sale: float  # the typical size of one


@kernel
def calibrate(calibration: Calibration, received: float, expected: float, share: float) -> float:
    """Count a tick's value and its prediction, and return the value to learn from.

    That is the prediction times real over predicted value so far, shrunk toward one.
    Real value is what was received over the latest `share`, so that a better delay curve
    corrects past ticks too.
    """
    if received != 0:
        calibration.sale += (abs(received) - calibration.sale) * (0.1 if calibration.sale else 1.0)
        calibration.all_sales += 1
        calibration.ticks *= KEEP
        calibration.received *= KEEP
        calibration.expected *= KEEP
    calibration.ticks += 1
    calibration.received += received
    calibration.expected += expected
    due = share * calibration.expected
    sale = calibration.sale or UNSEEN_SALE * calibration.expected / calibration.ticks
    sales = max(calibration.received, due) / sale
    ratio = (max(calibration.received, 0.0) + sale / 2) / (due + sale / 2)
    gap = math.log(ratio) * sales / (sales + TRUST)
    forgiven = FORGIVEN * math.exp(-((gap / MODEST_GAP) ** 2))
    forgiven /= 1 + calibration.all_sales / FORGIVING_SALES
    return math.exp(gap * (1 - forgiven)) * expected
