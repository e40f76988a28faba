"""Events that name a channel, and how many sales each event counts for."""

import itertools
import json

import polars as pl
import pytest
from sqlalchemy import text

from bidder.audit.export import export
from bidder.audit.recompute import audit
from bidder.store.ticks import entry_formats
from tests.deployment import settlement

LISTED = {"pricing": "reported", "channels": ["search", "video"]}
COUNTING = {"pricing": "reported", "target_cpa": 20}


def sale(name="s", **more):
    return {"id": name, "tick": 1, "value": 100} | more


def spend(name="p", **more):
    return {"id": name, "type": "spend", "tick": 1, "cost": 10, "clicks": 4} | more


def adjustment(name, adjusts="s", **amounts):
    return {"id": name, "type": "adjustment", "adjusts": adjusts} | amounts


def received(shop, *fields):
    packed = [data for (data,) in shop.rows("SELECT entries FROM ticks ORDER BY tick")]
    return entry_formats.decode(packed)[0][list(fields)].tolist()


def audit_of(shop):
    with shop.bidder.database.read() as tx:
        return audit(tx)


@pytest.fixture
def start(deploy):
    def ticked(campaign):
        shop = deploy(campaign)
        shop.tick()
        return shop

    return ticked


def test_an_entry_has_its_events_channel_and_an_adjustment_that_of_its_target(start):
    shop = start(LISTED)
    shop.post(sale(channel="video"), spend(channel="search"), sale("unnamed"))
    shop.tick()
    shop.post(adjustment("a", value=60, channel="nonsense"), adjustment("b", "p", cost=0))
    shop.tick()
    assert received(shop, "channel", "value", "cost", "sales") == [
        *[(2, 100, 0, 1), (1, 0, 10, 0), (0, 100, 0, 1)],
        *[(2, -40, 0, 0), (1, 0, -10, 0)],
    ]
    assert audit_of(shop).ok


def test_an_unknown_channel_is_rejected_with_a_suggestion(start):
    shop = start(LISTED)
    odd = ["serch", "x", {"a": 1}, "a\0\ud800"]
    receipt = shop.post(*(sale(str(n), channel=each) for n, each in enumerate(odd)))
    assert [each.reason for each in receipt.rejected[:2]] == [
        'unknown channel "serch" (did you mean "search"?)',
        'unknown channel "x"; the campaign has ["search", "video"]',
    ]
    assert (receipt.accepted, len(receipt.rejected)) == (0, 4)


def test_a_flood_of_unknown_channels_gets_only_a_few_suggestions(start):
    receipt = start(LISTED).post(*(sale(str(n), channel=f"search{n}") for n in range(100)))
    assert ["did you mean" in each.reason for each in receipt.rejected] == [1] * 20 + [0] * 80


def test_a_campaign_that_lists_no_channels_ignores_the_field(start):
    shop = start({})
    sent = ["web", {"a": 1}, "a\0", True, "default"]
    assert shop.post(*(sale(str(n), channel=c) for n, c in enumerate(sent))).accepted == 5
    assert shop.post(sale("0", channel="app")).duplicates == 1
    shop.tick()
    assert received(shop, "channel") == [(0,)] * 5
    assert shop.rows("SELECT reason FROM rejected") == []


def test_a_repeat_with_another_channel_is_a_conflict(start):
    shop = start(LISTED)
    shop.post(sale(channel="video"), sale(channel="video"))
    assert shop.rows("SELECT reason FROM rejected") == []
    assert shop.post(sale(channel="search")).duplicates == 1
    assert "conflict" in shop.rows("SELECT reason FROM rejected")[0][0]


def test_a_waiting_event_finds_its_channel_by_name_after_an_edit(start):
    shop = start(LISTED)
    shop.post(sale("moved", channel="video"), sale("gone", channel="search"))
    shop.restart([LISTED | {"channels": ["video", "maps", "mail"]}])
    shop.tick()
    assert received(shop, "channel") == [(1,), (0,)]
    assert audit_of(shop).ok


@pytest.mark.parametrize("order", list(itertools.permutations(range(2))))
@pytest.mark.parametrize(("first", "then", "sales"), [(100, 0, 0), (100, 5, 1), (-5, 0, 0)])
def test_an_adjustment_counts_the_difference_in_sales(start, order, first, then, sales):
    shop, events = start(LISTED), [sale(value=first), adjustment("a", value=then)]
    for index in order:
        shop.post(events[index])
        shop.tick()
    assert [sum(column) for column in zip(*received(shop, "value", "sales"), strict=True)] == [
        then,
        sales,
    ]


def test_a_settlement_and_the_change_before_it_state_no_sales_and_no_channel(start):
    shop = start(LISTED)
    shop.post(sale(channel="video"), settlement(1, 70, channel="video"))
    shop.tick()
    assert received(shop, "value", "sales", "channel") == [(100, 1, 2), (-100, 0, 0), (70, 0, 0)]


def test_where_sales_are_counted_one_needs_no_value_and_can_be_retracted(start):
    shop = start(COUNTING)
    assert (
        shop.post({"id": "s", "tick": 1}, sale("t", value=None), sale("u", value=-1)).accepted == 3
    )
    shop.post(adjustment("a", value=0))
    shop.tick()
    assert received(shop, "value", "sales") == [(0, 1), (0, 1), (-1, -1), (0, -1)]
    assert audit_of(shop).ok


def test_a_spend_or_an_adjustment_that_forgot_its_type_is_not_counted_as_a_sale(start):
    forgetful = [{"id": "a", "tick": 1, "cost": 2}, {"id": "b", "tick": 1, "adjusts": "s"}]
    assert start(COUNTING).post(*forgetful).accepted == 0


def test_other_goals_need_a_value_even_of_a_known_id(start):
    shop = start({"target_roas": 4})
    shop.post(sale())
    receipt = shop.post({"id": "t", "tick": 1, "Value": 3}, sale(value=None))
    assert [each.reason for each in receipt.rejected] == [
        'value is missing (is "Value" meant to be value?); every conversion needs it',
        "value: found null; expected a finite number, such as 1234.5",
    ]


def test_the_audit_notices_a_changed_channel(start):
    shop = start(LISTED)
    shop.post(sale(channel="video"))
    shop.tick()
    with shop.bidder.database.write() as tx:
        tx.execute(text("UPDATE events SET channel = 'search'"))
    assert "stored event 's'" in audit_of(shop).difference.problem


def test_the_export_has_each_channels_restated_totals(start, tmp_path):
    shop = start(LISTED)
    shop.tick()
    shop.post(sale(channel="video"), sale("t", channel="video"), sale("u"))
    shop.post(spend(channel="search", tick=2), adjustment("a", value=0))
    shop.tick()
    with shop.bidder.database.read() as tx:
        export(tx, ["shoes"], tmp_path / "ticks.csv")
    nothing = dict.fromkeys(("value", "cost", "expected_value", "clicks", "sales"), 0)
    assert [t and json.loads(t) for t in pl.read_csv(tmp_path / "ticks.csv")["by_channel"]] == [
        {"video": nothing | {"value": 100, "sales": 1}},
        {"search": nothing | {"cost": 10, "clicks": 4}},
        None,
    ]
