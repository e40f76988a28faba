"""The audit and the export of totals, applied bids and history."""

import json

import polars as pl
import pytest
from sqlalchemy import text

from bidder.audit.export import export
from tests.statements import applied, totals
from tests.trading import audited


@pytest.fixture
def shop(deploy):
    shop = deploy({"pricing": "reported", "channels": ["search", "video"]})
    shop.tick()
    spend = {"type": "spend", "tick": 1, "cost": 4, "clicks": 3, "expected_value": 7}
    shop.post(spend | {"id": "before", "channel": "search"}, applied(1, [1, 2], id="first"))
    shop.tick()
    shop.post(
        totals(1, id="live", channel="search", cost=10.1, sales=0.5),
        totals(1, channel="video", value=20),
        totals(1, value=1),
        totals(-3, id="old", channel="video", cost=99),
        applied(1, {"video": 3}),
        spend | {"id": "after", "channel": "search"},
    )
    shop.tick()
    return shop


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("live", "cost = 10.2"),
        ("live", "sales = 1"),
        ("live", "value = 5"),
        ("live", "channel = 'video'"),
        ("live", "tick = 2"),
        ("old", "cost = 98"),
        ("old", "tick = -4"),
        ("first", """amounts = '{"search"\\:1,"video"\\:2.5}'"""),
        ("after", "clicks = 2"),
    ],
)
def test_an_altered_event_is_named(shop, name, change):
    assert audited(shop).ok
    with shop.bidder.database.write() as tx:
        tx.execute(text(f"UPDATE events SET {change} WHERE id = '{name}'"))
    assert f"the stored event '{name}'" in audited(shop).difference.problem


def test_the_export_has_each_channels_totals_in_force_and_no_history(shop, tmp_path):
    with shop.bidder.database.read() as tx:
        export(tx, ["shoes"], tmp_path / "ticks.csv")
    table = pl.read_csv(tmp_path / "ticks.csv")
    assert table.select("value", "cost", "clicks").row(0) == (21, 10.1, 6)
    assert [each and json.loads(each) for each in table["by_channel"]] == [
        {
            "search": {"value": 0, "cost": 10.1, "expected_value": 14, "clicks": 6, "sales": 0.5},
            "video": {"value": 20, "cost": 0, "expected_value": 0, "clicks": 0, "sales": 0},
        },
        *[None] * 2,
    ]
