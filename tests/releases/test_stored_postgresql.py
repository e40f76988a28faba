"""What any release stored in PostgreSQL opens, whole, in this one, and learning goes on from it."""

import json
from contextlib import closing
from pathlib import Path

import numpy as np
import psycopg
import pytest

from bidder.engine.state import LEARNER_VERSION
from bidder.store import schema
from tests.deployment import START, Deployment
from tests.releases.make import LATE_CAMPAIGNS, LATE_TICK, LATE_TICKS, trade_late
from tests.trading import audited

STORED = sorted(Path(__file__).parent.glob("postgresql-*.sql"))


@pytest.fixture(params=STORED, ids=lambda path: path.stem)
def dump(request):
    return request.param


@pytest.fixture
def stored(dump):
    """The time, and the campaigns' statuses, as the release that wrote the database gave them."""
    return json.loads(dump.with_suffix(".json").read_text())


@pytest.fixture
def shop(dump, stored, postgres_url, tmp_path):
    with psycopg.connect(postgres_url.replace("+psycopg", "", 1)) as connection:
        connection.execute(dump.read_text())
        lags = connection.execute("SELECT tick - checkpoint_tick FROM progress").fetchall()
        assert min(lags) >= (20,), "the state must depend on the ticks since the checkpoint"
    keys = {"database": postgres_url, "tick": LATE_TICK}
    with closing(Deployment(tmp_path / "gold.toml", LATE_CAMPAIGNS, **keys)) as shop:
        shop.now = stored["now"]
        yield shop


def shares_at(status, ages):
    """The delay curve, whichever ages it is kept at."""
    curve = [(point.age_seconds, point.share) for point in status.delay_curve]
    return np.interp(ages, *zip(*curve, strict=True))


def test_the_current_format_has_a_stored_database():
    name = f"postgresql-format-{schema.current()}-learner-{LEARNER_VERSION}"
    assert name in [each.stem for each in STORED]


def test_it_keeps_its_totals_pivots_and_delay_curves(shop, stored):
    for before in stored["campaigns"]:
        now = shop.status(before["campaign"])
        for key in ("tick", "amounts", "events", "value", "cost", "spent_today", "pivot"):
            assert getattr(now, key) == pytest.approx(before[key]), key
        ages, shares = ([p[key] for p in before["delay_curve"]] for key in ("age_seconds", "share"))
        assert min(shares) < 0.6
        assert shares_at(now, ages) == pytest.approx(shares, abs=0.01)


def test_the_next_tick_starts_from_the_days_spend_and_the_pivots(shop, stored):
    shoes, hats = stored["campaigns"]
    ((waiting,),) = shop.rows(f"SELECT cost FROM events WHERE id = 'spend-{LATE_TICKS}'")
    shop.tick()
    shop.restart()
    for before, added in ((shoes, shop.bid()["amounts"][0]), (hats, waiting)):
        now = shop.status(before["campaign"])
        assert added > 0
        assert now.spent_today == pytest.approx(before["spent_today"] + added)
        assert now.value == pytest.approx(before["value"])
        assert now.pivot == pytest.approx(before["pivot"], rel=0.1)


def test_its_events_are_known_and_can_be_restated(shop):
    before = {name: shop.status(name) for name in ("shoes", "hats")}
    ((cost,),) = shop.rows("SELECT cost FROM events WHERE id = 'spend-85'")
    receipt = shop.post(
        {"id": "sale-87", "tick": 87, "value": 50},
        {"id": "to-come", "tick": 87, "value": 50},  # It was restated to 1,
        {"id": "x", "type": "adjustment", "adjusts": "sale-78", "value": 2},  # and this to 5.
        {"id": "y", "campaign": "hats", "type": "adjustment", "adjusts": "spend-85", "cost": 0},
    )
    assert (receipt.accepted, receipt.duplicates) == (3, 1)
    shop.tick()
    assert shop.status().value == pytest.approx(before["shoes"].value + 1 - 3)
    assert shop.status("hats").cost == pytest.approx(before["hats"].cost - cost)


def test_totals_replace_the_spend_that_it_holds(shop):
    shop.tick()
    ((cost,),) = shop.rows("SELECT cost FROM ticks WHERE tick = 80 AND campaign_id = 2")
    expected = shop.status("hats").cost - cost + 1
    shop.post({"id": "new", "campaign": "hats", "type": "totals", "tick": 80, "cost": 1})
    shop.tick()
    assert (cost > 0, shop.status("hats").cost) == (True, pytest.approx(expected))
    assert shop.rows("SELECT issued_at FROM first_bids") == [(START,)] * 2


def test_it_goes_on_learning_within_its_budget(shop, stored):
    trade_late(shop, 20)
    shop.restart()
    trade_late(shop, 48)  # to the last tick of the day
    for before in stored["campaigns"]:
        now = shop.status(before["campaign"])
        assert now.tick == LATE_TICKS + 68
        assert now.updates > before["updates"] + 34
        assert now.pivot != before["pivot"]
    ((spent,),) = shop.rows("SELECT sum(cost) FROM ticks WHERE campaign_id = 1 AND tick >= 61")
    assert shop.status().spent_today == pytest.approx(spent)
    assert 300 < spent <= 400
    audit = audited(shop)
    assert (audit.difference, audit.ticks >= 2 * 60) == (None, True)
