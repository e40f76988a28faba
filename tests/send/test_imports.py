"""Every import is recorded, and can be taken back."""

import json

import pytest
from typer.testing import CliRunner

from bidder.cli import app
from bidder.store.prune import prune
from tests.deployment import dead_address, write_config

ORDERS = "order_id,tick,value\n"


def listed(desk):
    return json.loads(desk.run("imports", "--json").stdout)["imports"]


def test_the_list_has_each_file_once_with_its_totals(desk):
    orders = desk.save(ORDERS + "a,1,30\nb,2,12.5\n")
    assert "Read 2 sale(s) worth 42.50." in desk.send(orders)
    assert "Read a cost of 3.00 for 4 click(s)." in desk.send("tick,clicks,cost\n1,4,3\n")
    desk.send(orders)
    desk.undo(2)
    found = [(e["id"], e["file"], e["state"], e["totals"]["value"]) for e in listed(desk)]
    assert found == [(2, "export-2", "undone", 0), (1, "export-1", "counted", 42.5)]
    assert "export-2 (undone)" in desk.run("imports").stdout
    assert desk.run("imports", "--undo", 3).exit_code == 2


def test_the_learner_forgets_an_import_even_after_its_window(open_desk):
    desk = open_desk({"channels": ["web", "app"], "learn_after": 1, "window": 6})

    def learned():
        desk.shop.tick(2)
        web = desk.shop.status().by_channel[0]
        return [web.value, web.sales, web.cost, web.clicks]

    desk.shop.post(
        {"id": "s", "type": "spend", "tick": 2, "channel": "web", "cost": 1, "clicks": 2}
    )
    desk.send("order_id,tick,channel,value\na,2,web,900\n")
    desk.send("tick,channel,clicks,cost\n2,web,30,40\n")
    assert learned() == pytest.approx([900, 1, 40, 30], rel=0.05)
    desk.shop.tick(6)
    desk.undo(1), desk.undo(2)
    assert learned() == pytest.approx([0, 0, 1, 2], rel=0.05, abs=1e-6)
    assert desk.by_tick("cost") == {2: 1}


def test_what_came_by_other_means_is_restored(desk):
    desk.shop.post({"id": "a", "tick": 1, "value": 50}, {"id": "r", "adjusts": "a", "value": 45})
    desk.send(ORDERS + "a,1,20\nb,1,1\n")
    assert desk.total() == 21
    desk.undo(1), desk.undo(1)
    assert desk.total() == 45


def test_a_file_counts_again_when_it_is_sent_after_being_taken_back(desk):
    file = desk.save(ORDERS + "a,1,20\n")
    desk.send(file), desk.undo(1), desk.send(file)
    assert desk.by_tick("value") == {1: 20}


@pytest.mark.parametrize("ticks", [0, 1])
@pytest.mark.parametrize(("undone", "value"), [(False, 30), (True, 50)])
def test_an_adjustment_awaits_a_sale_from_the_pipeline_unless_taken_back(
    desk, ticks, undone, value
):
    desk.send("order_id,adjustment_type,adjusted_value\na,RESTATE,30\n")
    desk.shop.tick(ticks)
    if undone:
        desk.undo(1)
    desk.shop.post({"id": "a", "tick": 1, "value": 50})
    assert desk.by_tick("value") == {1: value}
    desk.undo(1)
    assert desk.total() == 50


def test_an_import_can_be_taken_back_while_the_bidder_is_stopped(desk, database_url, tmp_path):
    desk.send(ORDERS + "a,1,20\n")
    with dead_address() as address:
        config = write_config(tmp_path / "stopped.toml", listen=address, database=database_url)
        ran = CliRunner().invoke(app, ["imports", str(config), "--undo", "1"])
    assert (ran.exit_code, desk.total()) == (0, 0)


def test_an_import_past_the_retention_stays_listed_and_cannot_be_taken_back(open_desk):
    desk = open_desk({"window": 4, "learn_after": 1})
    desk.send(ORDERS + "a,3,20\n")
    desk.shop.tick(8)
    list(prune(desk.shop.bidder.database, desk.shop.now, 5 * 3_600_000_000))
    assert desk.shop.rows("SELECT count(*) FROM import_subjects") == [(0,)]
    assert "retention" in desk.run("imports", "--undo", 1).stderr
    assert (listed(desk)[0]["state"], desk.total()) == ("pruned", 20)
