"""The verdict, and what the reader should know before trusting it."""

from collections.abc import Iterator

from bidder.config import Settings
from bidder.time_units import DAY
from replay.logs.arrivals import Arrivals
from replay.logs.auctions import Auctions
from replay.logs.evidence import FEWEST_SALES, Comparison
from replay.logs.plan import Plan
from replay.logs.result import Purchases
from replay.logs.ticks import ENOUGH_TICKS, Ticks
from replay.market.objective import Objective

WON_ONLY = (
    "If this log holds only the auctions that were won, as most do, it can't show what higher "
    "bids would have won. Nor can any log show how rivals would have answered other bids."
)
FIRST_PRICE = (
    "At first price, the price column must be the least bid that would have won. If it is what "
    "was paid, the log can't show what lower bids would have won either."
)
OUT_OF_REACH = "No fixed bid within the limits both gains anything and meets the target."
BY_CHANNEL = (
    "Each channel's best fixed bid is picked after seeing its sales. With few sales in each, "
    "much of what those bids earn is luck that no bidder could have."
)
_LEAST_IN_TIME = 0.1


def figure(number: float) -> str:
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.4g}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def verdict(
    auctions: Auctions, objective: Objective, bought: Purchases, start: Comparison, best: Comparison
) -> str:
    score, sales = bought.score, counted(auctions.sales, auctions.noun)
    best_score, noun = score - best.difference, objective.noun
    earned = {
        "profit": f"would have {'earned' if score >= 0 else 'lost'} {figure(abs(score))}",
        "value": f"would have won a value of {figure(score)}",
        "conversions": f"would have won {figure(score)} conversions",
        "score": f"would have scored {figure(score)}",
    }[noun]
    target = ""
    if bought.return_over_target is not None:
        reached = f"{bought.return_over_target:.0%} of the target"
        target = f" {objective.explain()} The bidder's return was {reached}."
    if auctions.sales < FEWEST_SALES:
        return f"Too few sales to tell: the log has {sales}. On those, the bidder {earned}.{target}"
    if best_score > 0 and score > 0:
        earned += f", {score / best_score:.0%} of the {noun} of the best fixed bid in hindsight"
    gap = f"{figure(abs(start.difference))} {'more' if start.difference >= 0 else 'less'}"
    text = f"The bidder {earned}. That is {gap} than its starting bid"
    named = (("the starting bid", start), ("the best fixed bid", best))
    unclear = " or ".join(name for name, each in named if each.finding == "unclear")
    text += "." if start.finding == "unclear" else ", a gap too wide for luck."
    return text + (f" {sales} are too few to tell it from {unclear}." if unclear else "") + target


def doubts_about_days(auctions: Auctions, plan: Plan) -> Iterator[str]:
    if plan.daily_budget and auctions.zoneless and plan.time_zone != "UTC":
        yield (
            f"the log's times name no zone and were taken as UTC, but days begin in "
            f"{plan.time_zone}; if they are local times, give --file-time-zone {plan.time_zone}, "
            "and if not, --file-time-zone UTC"
        )


def cautions(
    auctions: Auctions, ticks: Ticks, plan: Plan, settings: Settings, arrivals: Arrivals | None
) -> Iterator[str]:
    if auctions.sales < FEWEST_SALES:
        yield (
            f"{counted(auctions.sales, auctions.noun)} prove{'s' * (auctions.sales == 1)} nothing: "
            "too few to tell the bidder from a fixed bid. Replay a log with a few hundred."
        )
    if len(ticks) < ENOUGH_TICKS:
        yield (
            f"The log makes only {counted(len(ticks), 'tick')}, and the bidder needs hundreds. "
            "Try a shorter --tick, a smaller --rows-per-tick or a longer log."
        )
    if arrivals is not None:
        yield from _about_delays(auctions, ticks, settings, arrivals)
    elif plan.learn_after or plan.window:
        yield "--learn-after and --window have no effect without conversion times or --delays."
    if plan.daily_budget and auctions.time is None:
        per_day = figure(DAY / ticks.length)
        yield f"The log has no times, so a day of --daily-budget is {per_day} ticks. Set --tick."
    if len(auctions.channels) > 1:
        yield BY_CHANNEL
    yield WON_ONLY
    if plan.first_price:
        yield FIRST_PRICE


def _about_delays(
    auctions: Auctions, ticks: Ticks, settings: Settings, arrivals: Arrivals
) -> Iterator[str]:
    if arrivals.past_window:
        yield (
            f"{counted(arrivals.past_window, auctions.noun)} came after --window: counted in "
            "every profit, but never received by the bidder."
        )
    if 2 * settings.learn_after > len(ticks):
        yield (
            f"The bidder waits {counted(settings.learn_after, 'tick')} to learn from each, and the "
            f"log has {len(ticks):,}. Try a shorter --learn-after."
        )
    elif arrivals.in_time < _LEAST_IN_TIME:
        yield f"Only {arrivals.in_time:.0%} of value arrives by --learn-after. Try a longer one."
