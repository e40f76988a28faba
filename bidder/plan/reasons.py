"""One sentence on why a bid is what it is."""

import math
from typing import Any

from bidder.engine.forecast import Z
from bidder.plan.applied import SAME
from bidder.plan.result import Plan
from bidder.plan.words import money, percent

THIN_SALES = 3  # With fewer, a target's worth is mostly borrowed.
_TEST = 0.06  # A bid this near its aim moves mostly by its probe.


def reason(target: dict[str, Any], plan: Plan) -> str:
    """For a row of the plan's targets."""
    if target["hold"]:
        return str(target["hold"])
    if not plan.forecast:
        return "No bid is changed in this round."
    return f"{_evidence(target, plan)}, so {_move(target, plan)}."


def worth_range(target: dict[str, Any]) -> tuple[float, float]:
    factor = math.exp(Z * target["worth_sd"])
    return target["worth"] / factor, target["worth"] * factor


def _evidence(target: dict[str, Any], plan: Plan) -> str:
    form, worth = plan.form, target["worth"]
    brings = f"{money(worth)} in {form.value}"
    if plan.settings.goal == "conversions":
        brings = f"{worth:.2g} {form.sale}s"
    if not target["clicks"]:
        return f"It has no recent clicks, but going by similar targets one should bring {brings}"
    source = f"Mostly by its ad group and the account, a click should bring {brings}"
    if target["sales"] >= THIN_SALES:
        source = f"By its own {form.sale}s and the account's, a click should bring {brings}"
    return f"{source} and has cost {money(target['cost'] / target['clicks'])}"


def _move(target: dict[str, Any], plan: Plan) -> str:
    old, new, aim, settings = target["base"], target["new_bid"], target["aim"], plan.settings
    best = "the most that it can pay for" if target["capped"] else "the best bid"
    best = "the best bid within the budget" if target["budgeted"] else best
    about = f"{money(aim)}{' or more' if target['beyond'] else ''}"
    if target["bid"] and abs(target["bid"] - old) > SAME > abs(target["bid"] - new):
        return f"it has already been moved from {money(old)}"
    if not plan.bulk:
        return f"{best} is about {about}"
    if abs(new - old) < SAME:
        limit = _limit(target, plan) if abs(math.log(aim / old)) > _TEST else ""
        return f"it stays {f'at {limit}' if limit else f'near {best}, {about}'}"
    verb = "rises" if new > old else "falls"
    moves = f"it {verb}"
    if old > settings.max_bid[0] + SAME and aim > new:
        return "it falls only because it is above your max_bid"
    if old < settings.min_bid[0] - SAME and aim < new:
        return "it rises only because it is under your min_bid"
    if abs(math.log(aim / old)) < _TEST or (aim > old) != (new > old):
        return f"it is near {best}, {about}, and {verb} a little as a test"
    limit = _limit(target, plan)
    if (new - aim) * (new - old) > 0 and abs(new - aim) > plan.limits.increment and not limit:
        return f"{moves} to {best}, {about}, and a little past it as a test"
    if target["budgeted"] and limit:
        return f"{moves} for the budget's sake, as far as {limit}"
    return f"{moves} toward {best}, {about}" + (f", as far as {limit}" if limit else "")


def _limit(target: dict[str, Any], plan: Plan) -> str:
    """The limit that keeps the new bid from its aim, if one does."""
    new, aim, settings, step = (
        target["new_bid"],
        target["aim"],
        plan.settings,
        plan.limits.increment,
    )
    if aim > new > target["high"] - SAME:
        caps = {
            "your max_bid": settings.max_bid[0],
            "its campaign's daily budget": target["budget"] or math.inf,
            "the platform's highest bid": plan.limits.high,
        }
        reached = [name for name, cap in caps.items() if new + step > cap + SAME]
    elif aim < new < target["low"] + SAME:
        floors = {"the platform's lowest bid": plan.limits.low, "your min_bid": settings.min_bid[0]}
        reached = [name for name, floor in floors.items() if new - step < floor - SAME]
    else:
        return ""
    return reached[0] if reached else f"the {percent(settings.max_change or 0)} limit on a change"
