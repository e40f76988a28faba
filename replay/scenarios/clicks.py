"""From the keys of a file with market = "clicks" to one checked ClickScenario."""

from pathlib import Path
from typing import Any

from bidder.config.durations import duration
from bidder.config.values import ConfigError, choice, number, whole, wrong
from bidder.errors import InputError
from bidder.time_units import DAY, HOUR
from replay.market.click_auctions import ALL_SPENDS
from replay.market.clicks import RANGES, ClickMarket, Shock
from replay.market.prices import PRICE_SHAPES
from replay.scenarios.market import MOST_TICKS, read_delays, read_tick
from replay.scenarios.tables import CLICKS, Layout, Table, flag, needed, tables_under, within
from replay.simulation.clicks import ClickRun, ClickScenario

_LARGEST_SHOCK = 100


def read_click_scenario(file: Table, changes: Table, folder: Path) -> ClickScenario:
    """The file's market with `changes` laid over it. A file of delays is sought in `folder`."""
    top = {**file, **changes}
    tick_us = read_tick(top)
    if HOUR % tick_us:
        raise wrong("tick", top["tick"], 'a duration that divides an hour, such as "15m"')
    per_day = DAY // tick_us
    days = number("days", top.get("days", ClickScenario.days), 0, MOST_TICKS / per_day, above=True)
    ticks = whole("ticks", top["ticks"], 1, MOST_TICKS) if "ticks" in top else round(days * per_day)
    try:
        market = ClickMarket(
            **_stated_fields(top),
            shocks=read_shocks(top, ticks, tick_us, CLICKS),
            ticks_per_day=per_day,
            delays=read_delays(top.get("delays", "long-tailed"), tick_us, folder),
        )
        scenario = ClickScenario(
            market,
            days=ticks / per_day,
            start=number("start", top.get("start", ClickScenario.start), 0.001, 1000),
            spend=choice("spend", top.get("spend", ClickScenario.spend), ALL_SPENDS),
            keys=read_lone_bidder(file, changes, CLICKS, "a click market"),
        )
        scenario.settings(ClickRun(0))
    except InputError as error:
        raise ConfigError(str(error)) from None
    return scenario


def _stated_fields(top: Table) -> dict[str, Any]:
    fields: dict[str, Any] = {
        key: number(key, top[key], *RANGES[key]) for key in RANGES if key in top
    }
    if "price_shape" in top:
        fields["price_shape"] = choice("price_shape", top["price_shape"], PRICE_SHAPES)
    if "nightly_upload" in top:
        fields["nightly_upload"] = flag("nightly_upload", top["nightly_upload"])
    if "hours" in top:
        if not isinstance(top["hours"], list) or len(top["hours"]) != 2:
            raise wrong("hours", top["hours"], "when traffic starts and ends, such as [8, 18]")
        fields["hours"] = tuple(whole("hours", hour, 0, 24) for hour in top["hours"])
    return fields


def read_lone_bidder(file: Table, changes: Table, layout: Layout, market: str) -> Table:
    """The campaign keys of the one optional [[bidder]], with `changes` laid over them."""
    tables = tables_under(file, "bidder")
    if len(tables) > 1:
        raise ConfigError(
            f"found {len(tables)} bidders; {market} has one, so compare them as [[variant]]s"
        )
    keys = {**(tables[0] if tables else {})}
    with within("bidder"):
        layout.check(keys, layout.bidder)
    # The name stays out: it seeds the probes, and a renamed bidder should play as before.
    return {
        key: each for key, each in (keys | {**changes}).items() if key in layout.bidder - {"name"}
    }


def read_shocks(top: Table, ticks: int, tick_us: int, layout: Layout) -> list[Shock]:
    shocks: dict[int, Shock] = {}
    for place, table in enumerate(tables_under(top, "shock"), 1):
        with within(f"shock {place}"):
            layout.check(table, layout.shock)
            given = needed(table, "after", 'when it takes effect, such as after = "15d"')
            after = duration("after", given) // tick_us if isinstance(given, str) else given
            if not 1 <= whole("after", after, 0, 2**62) < ticks:
                raise wrong("after", given, f"a time within the run's {ticks:,} ticks")
            if after in shocks:
                raise wrong("after", given, "a tick that no other shock has")
            shocks[after] = Shock(
                int(after),
                number("conversion_rate", table.get("conversion_rate", 1), 0, _LARGEST_SHOCK),
                number("price", table.get("price", 1), 1 / _LARGEST_SHOCK, _LARGEST_SHOCK),
                number("traffic", table.get("traffic", 1), 0, _LARGEST_SHOCK),
            )
    return sorted(shocks.values())
