"""Pay-per-click markets: `auto` beside a nightly spreadsheet, by what its spend events carry."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields, replace
from statistics import fmean
from typing import Any

import numpy as np

from replay.bench.learning.kelly_markets import log_uniform
from replay.bench.results import Plan, Section, Share, at_least
from replay.market.click_auctions import SPENDS
from replay.market.clicks import ClickMarket, Shock
from replay.market.delays import (
    Constant,
    Delays,
    Exponential,
    HeavyTailed,
    LongTailed,
    Observed,
    read_delay_file,
)
from replay.market.kelly import Floats
from replay.market.prices import PRICE_SHAPES
from replay.scenarios import load_study
from replay.simulation.clicks import ClickRun, ClickScenario, simulate_clicks, simulate_spreadsheet
from replay.simulation.study import ClickStudy

FOR_TUNING = range(24)  # Work on the learner may look at these,
FOR_REPORT = range(1000, 1024)  # and never at these.
SALES_PER_DAY = (0.3, 1, 2, 5, 30, 300)
TARGETS = {"clicks": 0.92, "prediction": 0.90, "cost_only": 0.88}  # in the order of SPENDS
_COLUMNS = ("hold", "spreadsheet", *TARGETS)
_TITLE = "profit as a share of the best fixed bid's"
_NOTE = (
    "Each run is 30 days of one-minute ticks, scored on expected profit at the bids made. hold "
    "keeps the starting bid. The spreadsheet bids the value per click so far each night, with the "
    "best shading where it pays its bid. The other columns are auto, by what spend events carry."
)


def named_click_markets(plan: Plan) -> Section:
    markets = nine_click_markets()
    results = _compare_all(markets.values(), plan)
    rows = [{"market": name, **each} for name, each in zip(markets, results, strict=True)]
    means = _means(rows)
    targets = [at_least(_mean_of(name), means[name], limit) for name, limit in TARGETS.items()]
    return Section(f"Nine click markets: {_TITLE}", rows, targets, _notes(plan, means))


def random_click_markets(plan: Plan, numbers: Sequence[int] = FOR_REPORT) -> Section:
    markets = [random_click_market(number) for number in numbers]
    rows = [
        {"market": number, "facts": describe(scenario), **result}
        for number, scenario, result in zip(
            numbers, markets, _compare_all(markets, plan), strict=True
        )
    ]
    means = _means(rows)
    targets = [
        at_least(f"{_mean_of(name)}, less the spreadsheet's", means[name] - means["spreadsheet"], 0)
        for name in TARGETS
    ]
    note = (
        f"Click markets {FOR_TUNING[0]} to {FOR_TUNING[-1]} are for tuning the learner. "
        f"The report is on {FOR_REPORT[0]} to {FOR_REPORT[-1]}."
    )
    title = f"Random click markets {numbers[0]} to {numbers[-1]}: {_TITLE}"
    return Section(title, rows, targets, [*_notes(plan, means), note])


def few_sales(plan: Plan) -> Section:
    """One market at several sizes. Half of each figure's runs start too low, and half too high."""
    markets = [
        ClickScenario(ClickMarket(sales), start=start)
        for sales in SALES_PER_DAY
        for start in (0.5, 2)
    ]
    shares = plan.each(_shares, [(each, plan.seeds) for each in _with_delays(markets, plan)])
    rows = [
        {"sales_a_day": sales, **_row(np.hstack(shares[2 * i : 2 * i + 2]))}
        for i, sales in enumerate(SALES_PER_DAY)
    ]
    note = "Second price. Each seed starts once at half the best bid, and once at twice it."
    return Section(f"How few sales are enough: {_TITLE}", rows, notes=[note, *_notes(plan)])


def random_click_market(number: int, ticks_per_day: int = 1440) -> ClickScenario:
    """Market `number`, in its own currency, with its own prices, delays and working hours."""
    rng = np.random.default_rng([11, number])

    def sometimes(chance: float, value: Any, otherwise: Any) -> Any:
        return value if rng.random() < chance else otherwise

    market = ClickMarket(
        sales_per_day=log_uniform(rng, 5, 300),
        first_price=sometimes(0.5, sometimes(0.6, 1.0, rng.uniform(0.2, 0.8)), 0.0),
        click_value=log_uniform(rng, 1e-2, 1e6),
        relative_price=log_uniform(rng, 0.5, 1.2),
        price_shape=list(PRICE_SHAPES)[rng.integers(len(PRICE_SHAPES))],
        price_spread=rng.uniform(0.4, 1),
        conversion_rate=log_uniform(rng, 0.01, 0.1),
        order_spread=rng.uniform(0, 1.2),
        quality=sometimes(0.3, rng.uniform(0.1, 0.4), 0.0),
        hours=sometimes(0.3, (int(rng.integers(6, 10)), int(rng.integers(16, 22))), (0, 24)),
        weekend=sometimes(0.15, 0.0, rng.uniform(0.5, 1.4)),
        price_swing=rng.uniform(0, 0.25),
        conversion_swing=rng.uniform(0, 0.3),
        prediction_bias=log_uniform(rng, 0.5, 2),
        prediction_spread=rng.uniform(0, 0.8),
        nightly_upload=rng.random() < 0.2,
        shocks=sometimes(0.25, [_shock(rng, ticks_per_day)], []),
        delays=sometimes(0.5, _delays(rng, ticks_per_day), None),
        ticks_per_day=ticks_per_day,
    )
    return ClickScenario(market, start=log_uniform(rng, 0.5, 2.5))


def describe(scenario: ClickScenario) -> dict[str, Any]:
    market = scenario.market
    facts = {each.name: getattr(market, each.name) for each in fields(market)}
    shocks, delays = [shock._asdict() for shock in market.shocks], str(market.delays or "usual")
    return facts | {"shocks": shocks, "delays": delays, "start": scenario.start}


def _shock(rng: np.random.Generator, ticks_per_day: int) -> Shock:
    after, factor = (
        int(rng.uniform(10, 20) * ticks_per_day),
        rng.uniform(1.2, 1.6) ** int(rng.choice([-1, 1])),
    )
    return (
        Shock(after, conversion_rate=factor) if rng.random() < 0.5 else Shock(after, price=factor)
    )


def _delays(rng: np.random.Generator, ticks_per_day: int) -> Delays:
    mean = log_uniform(rng, 10, 3 * 1440) * (ticks_per_day / 1440)
    kinds: list[Delays] = [Constant(mean), Exponential(mean), HeavyTailed(mean)]
    return kinds[rng.integers(len(kinds))]


def compare(scenario: ClickScenario, seeds: int) -> dict[str, Share]:
    """Each column's share of the best fixed bid's profit."""
    return _row(_shares(scenario, seeds))


def _shares(scenario: ClickScenario, seeds: int) -> Floats:
    """Shaped (columns, seeds)."""
    runs = [ClickRun(seed, spend) for spend in SPENDS for seed in range(seeds)]
    learner, rival = simulate_clicks(scenario, runs), simulate_spreadsheet(scenario, runs[:seeds])
    held = scenario.market.fixed_profit(scenario.settings(runs[0]).start_bid[0], scenario.ticks)
    return np.vstack([held / rival.best_score[-1], rival.share, learner.share.reshape(-1, seeds)])


def _row(shares: Floats) -> dict[str, Share]:
    return dict(zip(_COLUMNS, map(Share.of, shares), strict=True))


def _compare_all(markets: Iterable[ClickScenario], plan: Plan) -> list[dict[str, Share]]:
    return plan.each(compare, [(each, plan.seeds) for each in _with_delays(markets, plan)])


def _with_delays(markets: Iterable[ClickScenario], plan: Plan) -> list[ClickScenario]:
    """The plan's file of delays takes the place of long-tailed ones."""
    if plan.delays is None:
        return list(markets)
    observed = Observed(read_delay_file(plan.delays)[0], 60)
    return [
        replace(each, market=replace(each.market, delays=observed))
        if isinstance(each.market.sale_delays, LongTailed)
        else each
        for each in markets
    ]


def _means(rows: list[dict[str, Any]]) -> dict[str, float]:
    return {name: fmean(row[name].mean for row in rows) for name in _COLUMNS}


def _mean_of(column: str) -> str:
    return f"mean with {column.replace('_', ' ')}"


def _notes(plan: Plan, means: dict[str, float] | None = None) -> list[str]:
    delays = (
        "Unless a market has its own, delays are long-tailed: half within an hour, the rest over "
        "four weeks."
        if plan.delays is None
        else f"Unless a market has its own, delays are drawn from {plan.delays.name}."
    )
    listed = ", ".join(
        f"{name.replace('_', ' ')} {mean:.3f}" for name, mean in (means or {}).items()
    )
    return [*([f"Means: {listed}."] if means else []), _NOTE, delays]


def nine_click_markets() -> Mapping[str, ClickScenario]:
    study = load_study("clicks-nine")
    assert isinstance(study, ClickStudy)
    return study.variants
