"""Which of the paper's theorems cover a campaign's settings."""

from bidder.config.campaign import Settings

_ROUNDING = 1e-9


def guarantee(settings: Settings) -> str:
    """Say in one sentence what the paper promises for these settings.

    With step decay c, radius decay b and delays o(t^a), regret is Õ(T^c) when 2c - b >= 1 + a,
    b + c >= 1 and 2c - 2b >= 1. Convergence to Nash needs all three to be strict.
    """
    none = "None of the paper's guarantees holds:"
    if settings.tuning == "auto":
        return f'{none} they cover tuning = "paper", and "auto" is backed by benchmarks instead.'
    if settings.daily_budget is not None or settings.total_budget is not None:
        key = "total_budget" if settings.daily_budget is None else "daily_budget"
        return f"{none} a {key} changes bids in ways that its proofs do not cover."
    if settings.learn_after < settings.window:
        return f'{none} rewards are estimated early unless learn_after = "settlement".'
    c, b = settings.step_decay, settings.radius_decay
    growth = 2 * c - b - 1
    margin = min(growth, b + c - 1, 2 * c - 2 * b - 1)
    if margin < -_ROUNDING:
        return (
            f"{none} they need step_decay + radius_decay >= 1 and step_decay - radius_decay >= 0.5."
        )
    delays = f"With concave rewards and delays that grow slower than t^{growth:.3g}"
    regret = f"regret grows at most like T^{c:.3g}, up to logarithms"
    if margin <= _ROUNDING:
        if c >= 1:
            return f"{none} step_decay = 1 bounds no regret, and this radius_decay is borderline."
        return f"{delays}, {regret}; convergence to a Nash equilibrium is not guaranteed."
    nash = "bids converge to the Nash equilibrium of a monotone game in which all bid this way"
    return f"{delays}, {nash}." if c >= 1 else f"{delays}, {regret}, and {nash}."
