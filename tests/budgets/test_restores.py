"""Budgets through restores and moves. Each hourly bid is 50, as far as the budgets allow."""

import pytest
from typer.testing import CliRunner

from bidder.cli import app
from bidder.store import recovery
from bidder.store.campaigns import control
from bidder.store.sql.database import Unavailable
from tests.budgets.site import HOUR
from tests.deployment import MINUTE
from tests.statements import totals
from tests.trading import audited

FIXED = {"min_bid": 50, "max_bid": 50}
CAPPED = FIXED | {"total_budget": 300}


def spend(site, ticks):
    total = 0
    for _ in range(ticks):
        site.tick()
        total += site.bid()["amounts"][0]
    return total


def run(tmp_path, command, *words):
    return CliRunner().invoke(app, [command, str(tmp_path / "gold.toml"), *words])


def guesses(site):
    return [each.split(" is a guess")[0] for each in site.status().warnings if "guess" in each]


def test_a_restore_while_paused_does_not_spend_the_budget_twice(site):
    site.put(**CAPPED)
    spent = spend(site, 1)
    site.back_up()
    spent += spend(site, 7)
    site.restore()
    control.set_paused(site.database, None, True)
    spent += spend(site, 1)
    site.pause(False)
    assert spent + spend(site, 8) == pytest.approx(300)
    assert (guesses(site), audited(site).ok) == (["250 of the flight's spend"], True)


@pytest.mark.parametrize("in_file", [False, True])
@pytest.mark.parametrize("ticks", [1, 8])
def test_a_lost_campaign_that_is_put_again_keeps_its_cap_and_its_numbers(site, in_file, ticks):
    site.in_file = in_file
    site.back_up()
    site.put(**CAPPED)
    spent = spend(site, ticks)
    site.restore("elsewhere")
    site.step()
    site.put(**CAPPED)
    site.step()
    assert site.bid()["tick"] > ticks
    assert spent + site.bid()["amounts"][0] + spend(site, 8) == pytest.approx(300)


def test_a_lost_edit_that_is_put_again_raises_the_guess(site):
    site.put(**FIXED, total_budget=100)
    spent = spend(site, 1)
    site.back_up()
    site.put(**CAPPED)
    spent += spend(site, 4)
    site.restore()
    spent += spend(site, 1)
    assert guesses(site) == ["50 of the flight's spend"]
    site.put(**CAPPED)
    assert spent + spend(site, 8) == pytest.approx(300)
    assert (guesses(site), audited(site).ok) == (["200 of the flight's spend"], True)


def test_a_bid_that_is_lowered_with_the_restore_does_not_lower_the_guess(site):
    site.put(**CAPPED)
    spent = spend(site, 1)
    site.back_up()
    spent += spend(site, 4)
    site.restore()
    site.put(min_bid=10, max_bid=10, total_budget=300)
    assert spent + spend(site, 8) == pytest.approx(300)


def test_lost_bids_keep_their_channels_apart_though_the_list_is_lost_too(site):
    site.back_up()
    site.put(max_bid=2, pricing="reported", channels=["a", "b"])
    site.tick(2)
    site.restore()
    site.step()
    site.put(max_bid=2, pricing="reported")
    site.step()
    site.post(totals(1, cost=130, channel="a"), totals(1, cost=35, channel="b"))
    site.tick()
    assert (site.status().cost, audited(site).ok) == (165, True)


def test_the_guess_is_the_share_of_the_budget_that_pacing_allows(site):
    site.now += 3 * HOUR  # midnight
    site.put(**FIXED, daily_budget=240)
    assert spend(site, 4) == pytest.approx(40)
    site.back_up()
    assert spend(site, 5) == pytest.approx(50)
    site.restore()
    site.step()
    assert guesses(site) == ["50 of today's spend"]  # 5 of the 20 hours that had 200
    site.step(after=16 * HOUR)
    assert guesses(site) == []


def test_a_file_that_is_moved_after_a_clean_stop_is_charged_nothing(site):
    site.put(**CAPPED)
    spend(site, 1)
    site.move(downtime=100 * HOUR)
    site.step()
    assert (site.bid()["tick"], site.bid()["amounts"]) == (102, [50])
    assert (site.status().flight.spent, guesses(site)) == (100, [])
    with site.database.read() as tx:
        assert "moved after a clean stop" in str(recovery.latest(tx))


def test_a_cold_backup_on_a_new_machine_is_charged_once_it_is_declared(site, tmp_path):
    site.put(**CAPPED)
    spent = spend(site, 1)
    site.restart()
    site.back_up()
    spent += spend(site, 3)
    site.restore("elsewhere")
    assert run(tmp_path, "restored").exit_code == 0
    assert spent + spend(site, 8) == pytest.approx(300)


def test_the_operator_states_the_true_spend_in_place_of_a_guess(site, tmp_path):
    site.put(**CAPPED, daily_budget=10_000)
    spend(site, 1)
    site.back_up()
    site.now += 100 * HOUR
    site.restore()
    site.notice()
    assert "after its next tick" in run(tmp_path, "spent", "shoes", "--flight", "50").stderr
    assert spend(site, 1) == 0
    assert "100 of today's spend and 250 of the flight's" in run(tmp_path, "status", "shoes").stdout
    assert "tick 102" in run(tmp_path, "spent", "shoes", "--flight", "50").stdout
    assert run(tmp_path, "spent", "shoes", "--today", "0").exit_code == 0
    site.put(**CAPPED, daily_budget=20_000)  # Neither an edit nor a reset undoes it.
    control.reset(site.database, "shoes")
    assert spend(site, 1) == 50
    site.restart()
    site.put(**CAPPED, daily_budget=30_000)  # Nor does a later edit apply it again.
    assert spend(site, 7) == pytest.approx(200)
    status = site.status()
    assert (status.flight.spent, status.spent_today) == pytest.approx((300, 250))
    assert (guesses(site), audited(site).ok) == ([], True)
    for words in (["shoes"], ["shoes", "--today", "-1"], ["shoes", "--flight", "nan"]):
        assert run(tmp_path, "spent", *words).exit_code == 2
    assert run(tmp_path, "spent", "shoe", "--today", "1").exit_code == 2


@pytest.mark.parametrize("how", ["running", "stopped"])
def test_a_backup_from_since_the_last_tick_is_noticed(site, how):
    site.put(**FIXED)
    site.tick()
    site.back_up()
    sale = {"id": "sale", "tick": 1, "value": 80}
    site.post(sale)
    site.restore(how)
    for paused in (True, False) * 5:  # Other writes must not hide it.
        site.pause(paused)
    with pytest.raises(Unavailable, match="gone back"):
        site.post(sale)
    site.step(after=MINUTE)
    assert site.rows("SELECT since FROM restores") == [(site.now - 2 * MINUTE,)]
    assert site.post(sale).accepted == 1
    site.restart()
    site.tick()
    assert (site.bid()["tick"], len(site.rows("SELECT * FROM restores"))) == (2, 1)


def test_a_restore_does_not_bring_back_a_campaign_that_was_seen_to_be_deleted(site):
    site.put(**FIXED)
    site.tick()
    site.back_up()
    site.delete()
    site.step()
    site.restore("running")
    site.tick(3)
    assert [bid.amount for bid in site.bids_after()] == [50, 0]
