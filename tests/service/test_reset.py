"""Resetting a campaign, and a damaged one beside sound ones."""

import pytest
from sqlalchemy import text
from typer.testing import CliRunner

from bidder.cli import app
from tests.trading import audited, sell

SHOES = {"learn_after": 2, "window": 60, "start_bid": 30}
NAMES = ("shoes", "hats", "caps")


def run(tmp_path, command, *words):
    return CliRunner().invoke(app, [command, str(tmp_path / "gold.toml"), *words])


def test_a_reset_forgets_what_was_learned_and_keeps_the_money(deploy, tmp_path):
    shop = deploy(SHOES | {"total_budget": 10**5}, SHOES | {"name": "hats"})
    sell(shop, 40, NAMES[:2])
    before = shop.status()
    assert before.pivot[0] < 25
    assert "start_bid, 30.00" in run(tmp_path, "reset", "shoes").stdout
    shop.restart()  # The file must not undo it.
    shop.tick()
    after, bid = shop.status(), shop.bid()["amounts"][0]
    assert (after.tick, after.pivot, after.value) == (41, [30], pytest.approx(before.value))
    for spent in (after.cost, after.spent_today, after.flight.spent):
        assert spent == pytest.approx(before.cost + bid)
    assert shop.status("hats").pivot[0] < 25
    shop.post({"id": "from before", "tick": 39, "value": 500})
    sell(shop, 40)
    shop.restart()
    sell(shop, 2)
    assert shop.status().pivot[0] < 25
    assert (audited(shop).ok, audited(shop).unchecked_ticks) == (True, 0)
    assert run(tmp_path, "reset", "shoe").exit_code == 2


@pytest.mark.parametrize(
    "damage",
    [
        "DELETE FROM ticks WHERE campaign_id = 1 AND tick = 34",
        "DELETE FROM checkpoints WHERE campaign_id = 1",
        "UPDATE checkpoints SET state = substr(state, 1, 50) WHERE campaign_id = 1",
        "UPDATE ticks SET entries = substr(entries, 1, 9) WHERE campaign_id = 1",
        "UPDATE settings SET document = '{' WHERE id = 1",
    ],
)
def test_a_damaged_campaign_stops_no_other_and_a_reset_mends_it(deploy, tmp_path, damage, caplog):
    shop = deploy(*(SHOES | {"name": name, "daily_budget": 10**5} for name in NAMES))
    sell(shop, 36, NAMES)
    cost = shop.status().cost
    with shop.bidder.database.write() as tx:
        tx.execute(text(damage))
    shop.restart()
    sell(shop, 2, NAMES[1:])
    assert shop.rows("SELECT tick FROM progress ORDER BY campaign_id") == [(36,), (38,), (38,)]
    assert "Campaign 'shoes' makes no bids" in caplog.text
    assert shop.bidder.metrics.registry.get_sample_value("gold_damaged_campaigns") == 1
    assert "damaged" in run(tmp_path, "status").stdout
    assert "gold-bidder reset" in run(tmp_path, "status", "shoes").stderr

    assert run(tmp_path, "reset", "shoes").exit_code == 0
    shop.tick()
    shop.restart()
    status = shop.status()
    assert (status.tick, status.pivot) == (37, [30])
    assert status.spent_today == status.cost == pytest.approx(cost + status.amounts[0])
