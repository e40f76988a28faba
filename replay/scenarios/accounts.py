"""From the keys of a file with market = "account" to one checked AccountScenario."""

from pathlib import Path
from typing import Any

from bidder.config.tables import MAX_MONEY
from bidder.config.values import ConfigError, choice, number, whole, wrong
from bidder.errors import InputError
from bidder.time_units import DAY
from replay.market.accounts import CENT, MIXED, RANGES, WHOLE_RANGES, AccountMarket
from replay.market.prices import PRICE_SHAPES
from replay.scenarios.clicks import read_lone_bidder, read_shocks
from replay.scenarios.market import read_delays
from replay.scenarios.tables import ACCOUNT, Table, flag
from replay.simulation.accounts import AccountRun, AccountScenario

_MOST_DAYS = 730
_MOST_KEYWORD_DAYS = 2_000_000  # which bounds memory


def read_account_scenario(file: Table, changes: Table, folder: Path) -> AccountScenario:
    """The file's account with `changes` laid over it. A file of delays is sought in `folder`."""
    top = {**file, **changes}
    length = "ticks" if "ticks" in top else "days"
    days = whole(length, top.get(length, AccountScenario.days), 1, _MOST_DAYS)
    variety = top.get("start_variety", AccountScenario.start_variety)
    try:
        market = AccountMarket(
            **_stated_fields(top),
            shocks=read_shocks(top, days, DAY, ACCOUNT),
            delays=read_delays(top.get("delays", "long-tailed"), DAY, folder),
        )
        scenario = AccountScenario(
            market,
            days,
            start=number("start", top.get("start", AccountScenario.start), 0.01, 100),
            start_variety=number("start_variety", variety, 0, 2),
            keys=read_lone_bidder(file, changes, ACCOUNT, "an account"),
        )
        _check(scenario)
    except InputError as error:
        raise ConfigError(str(error)) from None
    return scenario


def _stated_fields(top: Table) -> dict[str, Any]:
    fields: dict[str, Any] = {
        **{key: number(key, top[key], *RANGES[key]) for key in RANGES if key in top},
        **{key: whole(key, top[key], *WHOLE_RANGES[key]) for key in WHOLE_RANGES if key in top},
    }
    if "price_shape" in top:
        fields["price_shape"] = choice("price_shape", top["price_shape"], [MIXED, *PRICE_SHAPES])
    if "history_bids" in top:
        fields["history_bids"] = flag("history_bids", top["history_bids"])
    return fields


def _check(scenario: AccountScenario) -> None:
    market, keys = scenario.market, scenario.keys
    days = market.history_days + scenario.days
    if market.keywords * days > _MOST_KEYWORD_DAYS:
        most = f"at most {_MOST_KEYWORD_DAYS // days} over {days} days, history_days included"
        raise wrong("keywords", market.keywords, most)
    for key in ("min_bid", "max_bid"):
        number(key, keys.get(key, CENT), CENT, MAX_MONEY)
    campaign = scenario.settings()
    if campaign.learn_after == campaign.window:
        within = f"at most attribution_days ({market.attribution_days})"
        raise wrong("learn_after", keys["learn_after"], f"{within}, since nothing is settled")
    _ = market.maturity  # It fails if no sale is ever credited,
    AccountRun(scenario, seed=0)  # and this if the best bids sell next to nothing.
