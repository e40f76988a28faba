"""The best fixed Kelly bid by Newton's method on the whole history, to check `Hindsight` by."""

import numpy as np

_LEAST_RIVAL = 1e-30
_NEWTON_STEPS = 200


def best_by_newton(gain, rivals, limits):
    """The one bid that would have earned most over all ticks, which are the first axis of `rivals`.

    `gain` may change by tick too. The answer is shaped (..., bidders, resources).
    """
    rivals = np.maximum(rivals, _LEAST_RIVAL)
    return limits.within_budget(
        lambda price: _bid_at_price(gain * rivals, rivals, price, limits),
        ceiling=(gain / rivals).mean(axis=0).max(axis=-1, keepdims=True),
    )


def _bid_at_price(weight, rivals, price, limits):
    """Solve marginal(bid) = mean(weight / (rivals + bid)^2) = price.

    marginal^(-1/2) is concave and nearly straight, so Newton's method on it climbs to the root
    from below in a few steps.
    """
    bids = limits.clip(np.zeros(weight.shape[1:]))
    for _ in range(_NEWTON_STEPS):
        totals = rivals + bids
        terms = weight / totals**2
        marginal, slope = terms.mean(axis=0), (terms / totals).mean(axis=0)
        step = marginal * (np.sqrt(marginal / price) - 1) / np.where(slope > 0, slope, np.inf)
        before, bids = bids, limits.clip(bids + step)
        if np.allclose(bids, before, rtol=1e-10, atol=0):
            break
    return bids
