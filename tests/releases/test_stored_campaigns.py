"""Campaigns that learner 2 left in full flow keep their evidence, and their course.

Release 5f860c8 wrote both files: the agents with campaigns.py, and the database with 312 ticks of
`trade_late`, beside the bids that it made in the next 48.
"""

import json
import lzma
import pickle
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from bidder.engine import checkpoint, former
from bidder.engine.engine import estimates_of
from bidder.engine.tick import GIVEN, OPEN
from bidder.store.ticks import checkpoints
from tests.deployment import Deployment
from tests.engine.evidence import by_channel, totals
from tests.releases import campaigns
from tests.releases.campaigns import AFTER, DAY, KINDS, ORDER, play
from tests.releases.make import LATE_CAMPAIGNS, LATE_TICK, trade_late
from tests.trading import audited

FILE = Path(__file__).with_name("campaigns-learner-2.xz")
STORED = pickle.loads(lzma.decompress(FILE.read_bytes()))
AUTO = [kind for kind in KINDS if kind != "paper"]


def stored(kind):
    return pickle.loads(STORED[kind]["agent"])


def held_by(stored):
    """What learner 2 had in its periods and its waiting ticks."""
    learner, slots = stored.campaign["auto"], stored.slots
    ticks, cost, volume, value, sales = learner["periods"]["sums"][: learner["count"], :, 0].sum(0)
    return {
        "days": (ticks + len(slots)) / DAY,
        "cost": cost + slots["total_cost"].sum(),
        "expected" if learner["predicted_from"] else "clicks": volume + slots["total_volume"].sum(),
        "sales": sales + slots["total_sales"].sum(),
        "value": value + slots["total_value"].sum(),
    }


@pytest.mark.parametrize("kind", AUTO)
def test_it_has_all_the_evidence_that_its_release_had(kind, monkeypatch):
    held = {}

    def convert(snapshot, stored):
        held.update(held_by(stored))
        former.from_learner_2(snapshot, stored)

    monkeypatch.setitem(checkpoint._CONVERSIONS, checkpoint.LEARNER_2, convert)
    agent = stored(kind)
    snapshot, sales = agent._engine.snapshot(0), agent.sent["sales"]
    assert {name: totals(snapshot)[name] for name in held} == pytest.approx(held)
    # It had set a few ticks without sales aside, as an outage.
    assert held["sales"] == pytest.approx(sum(sales), rel=0.03)
    if "named" in kind:
        assert by_channel(snapshot, "sales") == pytest.approx(sales, rel=0.01)
        assert sum(by_channel(snapshot, "sales")) == held["sales"]


@pytest.mark.parametrize("kind", ["bid", "reported-young", "reported-named"])
def test_the_sales_that_were_still_to_come_join_the_evidence(kind):
    agent = stored(kind)
    before = agent._engine.snapshot(0)
    outage = before.campaign[0].auto.outage
    late = [sale for sales in agent.due.values() for sale in sales]
    late = [(tick, place) for tick, place in late if not outage.first <= tick <= outage.last]
    for tick, place in late:
        agent.add_conversion(tick, ORDER, channel=str(place + 1) if "named" in kind else None)
    after = agent._engine.snapshot(0)
    assert totals(after)["sales"] - totals(before)["sales"] == len(late) > 50
    if "named" in kind:
        added = np.subtract(by_channel(after, "sales"), by_channel(before, "sales"))
        assert added.tolist() == np.bincount([place for _, place in late]).tolist()


def test_paper_makes_the_very_same_bids():
    amounts, _ = play(stored("paper"), "paper", AFTER)
    assert np.array(amounts) == pytest.approx(np.array(STORED["paper"]["amounts"]), rel=1e-9)


@pytest.mark.parametrize("kind", AUTO)
def test_the_first_bid_is_the_one_that_its_release_made(kind):
    (amounts,), _ = play(stored(kind), kind, 1)
    assert amounts == pytest.approx(STORED[kind]["amounts"][0], rel=0.03)


@pytest.mark.parametrize("kind", [each for each in AUTO if each not in campaigns.AGES])
def test_the_next_day_has_nearly_the_same_bids_and_probes(kind):
    amounts, pivots = play(stored(kind), kind, AFTER)
    old = STORED[kind]
    most = 0.15 if "reported" in kind else 0.3  # Without prices, the best bid is far less sure.
    assert np.sum(amounts) == pytest.approx(np.sum(old["amounts"]), rel=most)
    assert width(amounts, pivots) < 1.5 * width(old["amounts"], old["pivots"])


def width(amounts, pivots):
    return abs(np.subtract(amounts, pivots)).sum() / np.sum(pivots)


@pytest.mark.parametrize("kind", ["bid", "reported-young", "reported-predicted", "reported-roas"])
def test_it_fits_as_if_this_learner_had_made_its_bids(kind, monkeypatch):
    twin = campaigns.start(kind)
    engine, run = twin._engine, twin._engine.run

    def run_as_given(tick_inputs, entries, phases):
        run(tick_inputs, entries, phases | GIVEN if phases & OPEN else phases)

    monkeypatch.setattr(engine, "run", run_as_given)
    for amounts in STORED[kind]["before"]:
        engine.state.channels["given"][:] = amounts
        play(twin, kind, 1)
    converted, own = (estimates_of(each._engine.snapshot(0)) for each in (stored(kind), twin))
    assert converted.channels["bid"] == pytest.approx(own.channels["bid"], rel=0.1)
    assert converted.summaries[0].radius == pytest.approx(own.summaries[0].radius, rel=0.25)


def test_a_database_keeps_its_evidence_and_goes_on_with_nearly_the_same_bids(tmp_path):
    old = json.loads(lzma.decompress(FILE.with_name("three-days-learner-2.xz").read_bytes()))
    with closing(sqlite3.connect(tmp_path / "gold.db")) as connection:
        connection.executescript(old["dump"])
    keys = {"database": f"sqlite:///{tmp_path / 'gold.db'}", "tick": LATE_TICK}
    with closing(Deployment(tmp_path / "gold.toml", LATE_CAMPAIGNS, **keys)) as shop:
        shop.now, bids, went_up = old["now"], [], []
        for _ in old["next_bids"]:
            trade_late(shop, 1)
            bids.append([shop.bid(name)["amounts"][0] for name in ("shoes", "hats")])
            went_up.append(bids[-1][1] > shop.status("hats").pivot[0])
        shop.tick()
        with shop.bidder.database.read() as tx:
            _, engine = checkpoints.restore(tx, [1, 2])
        for place in range(2):
            found = totals(engine.snapshot(place))
            ((cost, value),) = shop.rows(
                f"SELECT sum(cost), sum(value) FROM ticks WHERE campaign_id = {place + 1}"
            )
            assert found["value"] == pytest.approx(value)
            assert found["cost"] == pytest.approx(cost, rel=0.01)  # less what an outage set aside
        assert audited(shop).ok
    bids, old_bids = np.array(bids), np.array(old["next_bids"])
    assert bids.mean(axis=0) == pytest.approx(old_bids.mean(axis=0), rel=0.15)
    probes, old_probes = (np.log(each[::2] / each[1::2]) for each in (bids, old_bids))
    assert went_up[::2] == (old_probes[:, 1] > 0).tolist()
    assert (abs(probes).mean(axis=0) < 1.5 * abs(old_probes).mean(axis=0)).all()
