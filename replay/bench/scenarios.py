"""The markets of the learning benchmarks."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from replay.market.delays import Delays, Exponential
from replay.scenarios import load_study
from replay.simulation import Scenario
from replay.simulation.clicks import ClickScenario
from replay.simulation.study import ClickStudy, Study


def _kelly(name: str) -> Scenario:
    study = load_study(name)
    assert isinstance(study, Study)
    return study.variants[0].scenario


def nine_click_markets() -> Mapping[str, ClickScenario]:
    study = load_study("clicks-nine")
    assert isinstance(study, ClickStudy)
    return study.variants


_SOLOS = ("solo", "solo-noisy", "solo-sparse", "solo-loose-cap", "solo-shift")
_FIVES = ("five", "five-slow", "five-noisy")
EIGHT = {name: _kelly(name) for name in (*_SOLOS, *_FIVES)}

_CHANNEL_GAINS = np.array([[60, 35, 20, 6]])
TICK_BUDGET = 12
FOUR_CHANNELS = Scenario(
    _CHANNEL_GAINS,
    [8, 3, 6, 5],
    {"max_bid": 12, "tick_budget": TICK_BUDGET, "start_bid": 2},
    delays=Exponential(50),
    sales=_CHANNEL_GAINS / 0.25,
)

FIVE_MINUTES = 300
_SIXTY_DAYS = replace(EIGHT["solo"], sales=20, ticks=60 * 288, ticks_per_day=288)
DAILY_BUDGET = 1200
A_DAYS_BUDGET = replace(_SIXTY_DAYS, keys={"max_bid": 50, "daily_budget": DAILY_BUDGET}, season=0.5)


def long_delays(delays: Delays) -> Scenario:
    keys = {"max_bid": 50, "learn_after": "1h", "window": "30d"}
    return replace(_SIXTY_DAYS, keys=keys, delays=delays, reports="sales")


def published_kelly(bidders: int, trial: int) -> Scenario:
    """The experiment of Ba, Lin, Zhang and Zhou (arXiv 2112.02856), as their code sets it up."""
    rng = np.random.default_rng([2112, bidders, trial])
    gain = np.outer(rng.uniform(size=bidders), rng.uniform(size=2))
    keys = {"min_bid": 0, "max_bid": 1, "tick_budget": 1, "start_bid": 0.1 / 3}
    return Scenario(gain, rng.uniform(0, 0.5, 2), keys, ticks=4591)
