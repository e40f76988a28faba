"""A campaign's delay curve as points, whichever learner keeps it, and through changes of settings.

A point is an age in ticks, and the share of a tick's value that has been received by then.
"""

from collections.abc import Sequence

import numpy as np

from bidder.config import Settings
from bidder.engine.state import Campaign
from bidder.gold.auto.evidence import AGES
from bidder.gold.compiled import Floats, clear
from bidder.rewards import curve
from bidder.time_units import DAY

Points = list[tuple[float, float]]
MEMORY = 60 * DAY  # of `auto`'s curve, unless two windows are longer


def start(campaign: Campaign, settings: Settings) -> None:
    """With nothing known but `delay_prior`, for the ticks after the campaign's latest."""
    _start_papers(campaign, settings, settings.delay_prior, ())
    campaign.auto.past.delays.clock = campaign.tick
    _set_memory(campaign, settings)
    set_prior(campaign, settings, settings.delay_prior)


def points(campaign: Campaign) -> Points:
    """Empty while nothing is known."""
    if campaign.paper:
        return curve.points(campaign.value_curve)
    auto = campaign.auto
    is_known = (
        auto.terms.has_delay_prior or auto.past.delays.value.any() or auto.past.delays.sales.any()
    )
    if not (is_known and auto.summary.delay_shares.any()):
        return []
    edges = edges_of(campaign.window)
    reached = np.cumsum([0.0, *auto.summary.delay_shares])
    spans = np.unique([*edges[1:], campaign.learn_after + 1])
    # Bins beyond the window all end at it, and the last of them has the whole share.
    distinct, last = np.unique(edges[::-1], return_index=True)
    shares = np.interp(spans, distinct, reached[::-1][last])
    return list(zip((spans - 1).tolist(), shares.tolist(), strict=True))


def edges_of(window: int) -> Floats:
    """The spans between `auto`'s bins of age."""
    return np.minimum([0.0, *2.0 ** np.arange(AGES)], window + 1)


def set_prior(campaign: Campaign, settings: Settings, prior: Sequence[tuple[float, float]]) -> None:
    """Give `auto` a curve to start from, or none."""
    terms = campaign.auto.terms
    terms.has_delay_prior = bool(prior) and settings.learn_after < settings.window
    if terms.has_delay_prior:
        terms.delay_prior[:] = campaign.auto.summary.delay_shares[:] = shares_of(
            prior, settings.window
        )


def shares_of(known: Sequence[tuple[float, float]], window: int) -> Floats:
    """By `auto`'s bins of age."""
    spans = [
        (0.5, 0.0),
        *((age + 1, share) for age, share in known if age < window),
        (window + 1, 1.0),
    ]
    logs = np.log([span for span, _ in spans])
    shares = [share for _, share in spans]
    return np.diff(np.interp(np.log(np.maximum(edges_of(window), 0.5)), logs, shares))


def rebin(sums: Floats, old_edges: Floats, new_edges: Floats) -> Floats:
    """Sums between some spans as sums between others, each split evenly in log(age)."""
    totals = np.cumsum([0.0, *sums])
    reached: Floats = np.interp(np.log(new_edges + 0.5), np.log(old_edges + 0.5), totals)
    return np.diff(reached)


def carry_over(campaign: Campaign, was: Campaign, settings: Settings, before: Settings) -> None:
    """Move what was learned to the new ages, and to the new learner."""
    stretch = before.tick_us / settings.tick_us
    ages = ("learn_after", "window", "tick_us", "delay_prior", "tuning")
    if all(getattr(before, key) == getattr(settings, key) for key in ages):
        return
    learned = _stretched(points(was), stretch)
    is_given = settings.delay_prior not in ((), before.delay_prior)
    prior = list(settings.delay_prior) if is_given else learned
    if campaign.paper:
        of_cost = _stretched(curve.points(was.cost_curve), stretch) if was.paper else []
        _start_papers(campaign, settings, prior, of_cost)
    auto = campaign.auto
    old = was.auto
    edges = edges_of(before.window), edges_of(settings.window) / stretch
    all_edges = _all_edges(before.window), _all_edges(settings.window) / stretch
    for name in ("sales", "value", "cost"):
        getattr(auto.past.delays, name)[:] = rebin(getattr(old.past.delays, name), *all_edges)
    for sums, old_sums in (
        (auto.terms.delay_prior, old.terms.delay_prior),
        (auto.summary.delay_shares, old.summary.delay_shares),
    ):
        sums[:] = rebin(old_sums, *edges)
    _set_memory(campaign, settings)
    if is_given or was.paper:
        set_prior(campaign, settings, prior)


def _all_edges(window: int) -> Floats:
    """With bins beyond the window too. No fit reads those, but the window may grow again."""
    edges = np.array([0.0, *2.0 ** np.arange(AGES)])
    edges[min(int(np.searchsorted(edges, window + 1)), AGES)] = window + 1
    return edges


def _stretched(known: Points, stretch: float) -> Points:
    return [((age + 1) * stretch - 1, share) for age, share in known]


def _set_memory(campaign: Campaign, settings: Settings) -> None:
    campaign.auto.past.delays.memory = max(2.0 * settings.window, MEMORY / settings.tick_us)


def _start_papers(
    campaign: Campaign,
    settings: Settings,
    of_value: Sequence[tuple[float, float]],
    of_cost: Sequence[tuple[float, float]],
) -> None:
    for each, prior in ((campaign.value_curve, of_value), (campaign.cost_curve, of_cost)):
        clear(each)
        curve.start(each, settings.learn_after, settings.window, prior, campaign.tick)
