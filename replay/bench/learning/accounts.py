"""Keyword accounts with a daily report: `auto` beside an analyst's formula."""

from collections.abc import Sequence
from dataclasses import fields, replace
from statistics import fmean
from typing import Any

import numpy as np

from bidder.time_units import DAY_SECONDS
from replay.bench.learning.kelly_markets import log_uniform
from replay.bench.results import Plan, Section, Share, at_least
from replay.market.accounts import MIXED, AccountMarket
from replay.market.clicks import Shock
from replay.market.delays import Exponential, Observed, read_delay_file
from replay.market.prices import PRICE_SHAPES
from replay.simulation.accounts import AccountScenario, simulate_account

FOR_TUNING = range(48)  # Work on the learner may look at these,
FOR_REPORT = range(1000, 1048)  # and never at these.
LEAD, LEAST_RETURN = 0.02, 0.95
_COLUMNS = ("hold", "formula", "auto")
_NOTE = (
    "Each account is played once, whatever --seeds says, for 90 days, and scored on expected value "
    "and cost at the bids in force. hold keeps the starting bids. The formula is an analyst's, and "
    "is told the best bids' ACoS and the delays of sales. A return is auto's ROAS over its target. "
    f"Accounts {FOR_TUNING[0]} to {FOR_TUNING[-1]} are for tuning the learner and the formula. "
    f"The report is on {FOR_REPORT[0]} to {FOR_REPORT[-1]}."
)


def random_accounts(plan: Plan, numbers: Sequence[int] = FOR_REPORT) -> Section:
    observed = plan.delays and Observed(read_delay_file(plan.delays)[0], DAY_SECONDS)
    rows = plan.each(_play, [(number, observed) for number in numbers])
    shares = {name: [row[name].mean for row in rows] for name in _COLUMNS}
    lead = fmean(shares["auto"]) - fmean(shares["formula"])
    targets = [at_least("mean of auto, less the formula's", lead, LEAD)]
    if returns := [row["return"] for row in rows if row["return"] is not None]:
        targets.append(at_least("mean return over its target", fmean(returns), LEAST_RETURN))
    means = ", ".join(f"{name} {fmean(each):.3f}" for name, each in shares.items())
    worst = ", ".join(f"{name} {min(each):.3f}" for name, each in shares.items())
    wins = sum(row["formula"].mean > row["auto"].mean for row in rows)
    figures = f"Means: {means}. Worst: {worst}. The formula wins {wins} of {len(rows)} accounts."
    title = f"Keyword accounts {numbers[0]} to {numbers[-1]}: score as a share of the best bids'"
    return Section(title, rows, targets, [figures, _NOTE])


def _play(number: int, observed: Observed | None) -> dict[str, Any]:
    """`observed` takes the place of long-tailed delays."""
    scenario = random_account(number)
    market = replace(scenario.market, delays=scenario.market.delays or observed)
    outcome = simulate_account(replace(scenario, market=market), seed=number)
    results, roas = (outcome.held, outcome.formula, outcome.learner), outcome.goal.target_roas
    return {
        "account": number,
        "keywords": market.keywords,
        "sales_a_day": round(market.sales_per_day, 1),
        "goal": "ROAS" if roas else "profit",
        "facts": describe(scenario),
        **{
            name: Share.of(outcome.shares(result)[-1:])
            for name, result in zip(_COLUMNS, results, strict=True)
        },
        "return": float(outcome.attainments(outcome.learner)[-1]) if roas else None,
    }


def describe(scenario: AccountScenario) -> dict[str, Any]:
    market = scenario.market
    return {
        **{each.name: getattr(market, each.name) for each in fields(market)},
        "shocks": [shock._asdict() for shock in market.shocks],
        "delays": str(market.delays or "usual"),
        "start": scenario.start,
        "start_variety": scenario.start_variety,
        **scenario.keys,
    }


def random_account(number: int) -> AccountScenario:
    """Account `number`. The ranges span those of three small Amazon accounts, and larger ones."""
    rng = np.random.default_rng([17, number])

    def sometimes(chance: float, value: Any, otherwise: Any) -> Any:
        return value if rng.random() < chance else otherwise

    price, rate = log_uniform(rng, 0.3, 3), log_uniform(rng, 0.03, 0.15)
    # The share of a typical click's value that the advertiser can pay, and its price beside that.
    affordable, relative_price = rng.uniform(0.15, 0.5), log_uniform(rng, 0.5, 1.2)
    after, of_price, factor = (
        int(rng.integers(20, 60)),
        rng.random() < 0.5,
        log_uniform(rng, 0.7, 1.4),
    )
    shock = Shock(after, price=factor) if of_price else Shock(after, conversion_rate=factor)
    market = AccountMarket(
        keywords=round(log_uniform(rng, 60, 1200)),
        keywords_per_group=log_uniform(rng, 2, 20),
        sales_per_day=log_uniform(rng, 1, 100),
        click_price=price,
        conversion_rate=rate,
        order_value=price / (relative_price * affordable * rate),
        traffic_variety=rng.uniform(1.2, 2),
        price_variety=rng.uniform(0.3, 1),
        conversion_variety=rng.uniform(0, 0.8),
        order_variety=sometimes(0.7, rng.uniform(0.1, 0.7), 0.0),
        price_shape=sometimes(0.4, MIXED, list(PRICE_SHAPES)[rng.integers(len(PRICE_SHAPES))]),
        price_spread=rng.uniform(0.4, 0.9),
        order_spread=rng.uniform(0.1, 0.9),
        first_price=sometimes(0.6, rng.uniform(0.2, 0.9), sometimes(0.5, 0.0, 1.0)),
        quality=sometimes(0.3, rng.uniform(0.1, 0.4), 0.0),
        multiplier=sometimes(0.5, rng.uniform(1.2, 2.2), 1.0),
        dormant=rng.uniform(0.1, 0.5),
        quiet=rng.uniform(0, 0.25),
        surging=rng.uniform(0, 0.06),
        drift=rng.uniform(0.05, 0.25),
        weekend=rng.uniform(0.5, 1.3),
        weekend_conversion=rng.uniform(0.75, 1.2),
        shocks=sometimes(0.25, [shock], []),
        history_days=sometimes(0.85, int(rng.integers(14, 91)), 0),
        history_bids=rng.random() < 0.5,
        upload_days=sometimes(0.35, 7, 1),
        attribution_days=sometimes(0.7, 7, sometimes(0.5, 14, 30)),
        late_clicks=rng.uniform(0, 0.4),
        delays=sometimes(0.25, Exponential(rng.uniform(1, 5)), None),
    )
    keys = sometimes(0.5, {"target_roas": 1 / affordable}, {"margin": affordable})
    start, variety = log_uniform(rng, 0.6, 1.8), rng.uniform(0.15, 0.45)
    return AccountScenario(market, start=start, start_variety=variety, keys=keys)
