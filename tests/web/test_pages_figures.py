"""The numbers behind the status page."""

import pytest

from bidder.store.views import history
from bidder.web.pages import text
from bidder.web.pages.campaign import describe
from bidder.web.pages.chart import Series, draw
from tests.deployment import MINUTE


def described(shop, period="", later=0):
    with shop.bidder.database.read() as tx:
        return describe(tx, "shoes", period, shop.now + later)


def test_what_is_still_to_arrive_is_near_what_the_market_owes(deploy):
    shop = deploy({"learn_after": 7, "window": 40})
    for tick in range(1, 121):
        shop.tick()
        sales = [(tick - age, age) for age in (1, 3, 6, 12) if tick > age]
        shop.post(*({"id": f"{t}+{age}", "tick": t, "value": 10} for t, age in sales))
    content = described(shop)
    owed = 120 * 40 - content["status"].value
    assert owed == 220
    assert content["to_arrive"] == pytest.approx(owed, rel=0.15)
    assert described(shop, "1h")["timeline"].ticks == 60
    assert content["spent_today"] > 0
    assert described(shop, later=1440 * MINUTE)["spent_today"] == 0


@pytest.mark.parametrize("on_postgres", [False, True])
def test_a_long_history_is_sampled_from_the_ticks_kept(deploy, monkeypatch, request, on_postgres):
    keys = {"database": request.getfixturevalue("postgres_url")} if on_postgres else {}
    monkeypatch.setattr(history, "STRETCHES", 2)
    monkeypatch.setattr(history, "SAMPLES", 4)
    shop = deploy({"name": "hats"}, {"learn_after": 3}, **keys)
    shop.tick(30)
    [(number,)] = shop.rows("SELECT id FROM campaigns WHERE name = 'shoes'")
    with shop.bidder.database.write() as tx:
        tx.insert(history.pruned, "campaign_id cleared", [(number, 6)])
        stretches = history.History(tx, "shoes").evenly(1000)
    assert [stretch.ticks for stretch in stretches] == [range(7, 19), range(19, 31)]
    costs = dict(shop.rows(f"SELECT tick, cost FROM ticks WHERE campaign_id = {number}"))
    found = {sample.tick: sample.bid for stretch in stretches for sample in stretch.samples}
    assert found == {tick: costs[tick] for tick in (9, 10, 15, 16, 21, 22, 27, 28)}
    pooled = shop.rows("SELECT tick, reward FROM pool WHERE campaign = 'shoes' ORDER BY tick DESC")
    assert len(pooled) > 6
    assert [row[:2] for row in described(shop)["pool"]] == pooled[:6]


def test_a_chart_places_points_between_round_levels():
    chart = draw([Series("profit", "green", [(10, -8), (20, 0), (50, 30)])], [(20, "noon")])
    assert chart.lines[0].path == "M0.0 95.0L25.0 75.0L100.0 0.0h0"
    assert [label for _, label in chart.y_labels] == ["\N{MINUS SIGN}10", "0", "10", "20", "30"]
    assert chart.x_labels == [(25, "noon")]


@pytest.mark.parametrize(
    ("number", "shown"),
    [(0, "0"), (0.001234, "0.00123"), (9.731, "9.73"), (-12345.6, "\N{MINUS SIGN}12,346")],
)
def test_amounts_keep_the_digits_that_matter(number, shown):
    assert text.amount(number) == shown
