"""Play a click market: many runs side by side in one engine, and the rivals on the same clicks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple

import numpy as np

from bidder.config import Settings, resolve
from bidder.engine import Engine
from bidder.errors import InputError
from bidder.gold.compiled import Floats, Ints
from bidder.time_units import DAY
from replay.market.click_auctions import ALL_SPENDS, ClickAuctions, Spend
from replay.market.clicks import ClickMarket
from replay.market.fixed_bids import Terms, best_fixed, bid_range
from replay.market.interface import Bidders, play
from replay.market.spreadsheet import Spreadsheet, best_shade
from replay.simulation.scenario import Keys

_CAP = 4  # the default max_bid, over the click value or the best bid, whichever is higher


class ClickRun(NamedTuple):
    """One play of a scenario. `spend` and `keys` are laid over the scenario's own."""

    seed: int
    spend: Spend | None = None
    keys: Keys | None = None


@dataclass(frozen=True)
class ClickScenario:
    """One campaign in a market. It starts at `start` times the best fixed bid before any shock."""

    market: ClickMarket = field(default_factory=ClickMarket)
    days: float = 30
    start: float = 2.0
    spend: Spend = "clicks"
    keys: Keys = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.ticks < 1:
            raise InputError(f"days: found {self.days:g}; expected at least one tick")
        if self.spend not in ALL_SPENDS:
            raise InputError(f"spend: found {self.spend!r}; expected {' or '.join(ALL_SPENDS)}")

    @property
    def ticks(self) -> int:
        return round(self.days * self.market.ticks_per_day)

    def settings(self, run: ClickRun) -> Settings:
        market, tick_us = self.market, -(-DAY // self.market.ticks_per_day)
        start = self.start * market.usual_bid
        cap = max(_CAP * market.click_value, _CAP * market.usual_bid, start)
        keys = {"pricing": "reported", "max_bid": cap, **self.keys, **(run.keys or {})}
        low, high = bid_range(check_campaign(resolve(keys, tick_us=tick_us)))
        keys.setdefault("start_bid", min(max(start, low), high))
        return resolve(keys, tick_us=tick_us, seed=run.seed)


def check_campaign(campaign: Settings) -> Settings:
    """Refuse a campaign that a click market can't serve."""
    if campaign.pricing != "reported":
        raise InputError('a click market charges by the click; set pricing = "reported"')
    if len(campaign.channels) != 1:
        raise InputError(f"channels: found {len(campaign.channels)}; a click market has one")
    if campaign.learn_after == campaign.window:
        raise InputError("a click market sends no settlements; set a learn_after below window")
    if campaign.margin != 1:
        raise InputError("margin: in a click market, a sale's value is its profit; leave it out")
    return campaign


@dataclass(frozen=True)
class ClickOutcome:
    """Arrays shaped (checkpoints, runs). Clicks and money are expected, and summed from tick 1."""

    ticks: Ints  # (checkpoints,); the last is the scenario's last tick
    clicks: Floats
    value: Floats
    cost: Floats
    bids: Floats  # the mean since the checkpoint before
    score: Floats  # by the campaign's goal and targets
    attainment: Floats  # the return over its target; 1 without one
    best_score: Floats  # of the best fixed bid in hindsight, chosen anew after each shock

    @property
    def profit(self) -> Floats:
        return self.value - self.cost

    @property
    def share(self) -> Floats:
        """Each run's final score over the best fixed bid's; NaN where that scored nothing."""
        best = self.best_score[-1]
        share: Floats = self.score[-1] / np.where(best > 0, best, np.nan)
        return share

    @classmethod
    def join(cls, outcomes: Sequence["ClickOutcome"]) -> "ClickOutcome":
        """The runs of several, side by side."""
        names = [each.name for each in fields(cls)][1:]
        arrays = (np.hstack([getattr(outcome, name) for outcome in outcomes]) for name in names)
        return cls(outcomes[0].ticks, *arrays)


def simulate_clicks(
    scenario: ClickScenario, runs: Sequence[ClickRun], checkpoints: Iterable[int] = ()
) -> ClickOutcome:
    """Play the learner. A run's result never depends on the other runs."""
    campaigns = [scenario.settings(run) for run in runs]
    spends = [run.spend or scenario.spend for run in runs]
    if not runs or not set(spends) <= set(ALL_SPENDS):
        raise InputError(f"a simulation needs runs, each with a spend of {' or '.join(ALL_SPENDS)}")
    seeds, engine = [run.seed for run in runs], Engine.start(campaigns)
    return _play(scenario.market, scenario.ticks, engine, campaigns, seeds, spends, checkpoints)


def simulate_spreadsheet(
    scenario: ClickScenario, runs: Sequence[ClickRun], checkpoints: Iterable[int] = ()
) -> ClickOutcome:
    """Play the spreadsheet in the learner's place. It always receives its clicks."""
    campaigns, seeds = [scenario.settings(run) for run in runs], [run.seed for run in runs]
    return play_spreadsheet(scenario.market, scenario.ticks, campaigns, seeds, checkpoints)


def play_spreadsheet(
    market: ClickMarket,
    ticks: int,
    campaigns: Sequence[Settings],
    seeds: Sequence[int],
    checkpoints: Iterable[int] = (),
) -> ClickOutcome:
    spends: list[Spend] = ["clicks"] * len(seeds)
    bidders = Spreadsheet(campaigns, best_shade(market))
    return _play(market, ticks, bidders, campaigns, seeds, spends, checkpoints)


def _play(
    market: ClickMarket,
    ticks: int,
    bidders: Bidders,
    campaigns: Sequence[Settings],
    seeds: Sequence[int],
    spends: Sequence[Spend],
    checkpoints: Iterable[int],
) -> ClickOutcome:
    marks = {*checkpoints, ticks}
    if min(marks) < 1 or max(marks) > ticks:
        raise InputError(f"a simulation needs checkpoints from 1 to {ticks}")
    auctions = ClickAuctions(market, seeds, spends, [each.window for each in campaigns])
    readings = [
        (*auctions.totals(), auctions.bid_sums())
        for tick in play(auctions, bidders, ticks, market.ticks_per_day)
        if tick in marks
    ]
    clicks, value, cost, bid_sums = np.swapaxes(readings, 0, 1)
    at, terms = np.array(sorted(marks)), [Terms.of(each) for each in campaigns]
    bids = np.diff(bid_sums, axis=0, prepend=0) / np.diff(at, prepend=0)[:, None]
    best = {it: [best_fixed(market, tick, it).score for tick in at.tolist()] for it in set(terms)}
    totals = np.transpose([value, cost, value / market.sale_value], (2, 0, 1))
    runs = list(zip(terms, totals, strict=True))
    return ClickOutcome(
        at,
        clicks,
        value,
        cost,
        bids,
        score=np.transpose([each.objective.score(*run) for each, run in runs]),
        attainment=np.transpose([each.objective.attainment(*run) for each, run in runs]),
        best_score=np.transpose([best[each] for each in terms]),
    )
