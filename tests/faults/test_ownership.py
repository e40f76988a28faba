"""Two instances on PostgreSQL, stepped by hand through the orders that a race can take."""

from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from bidder.engine import Engine
from bidder.service import ownership
from bidder.store.campaigns import registry
from bidder.store.ticks import ticking
from bidder.streams import Assignment
from tests.deployment import MINUTE, SECOND, Deployment


@pytest.fixture
def pair(postgres_url, tmp_path):
    """One that has made tick 1, and one that has not taken a step yet."""
    with (
        closing(Deployment(tmp_path / "a.toml", database=postgres_url)) as first,
        closing(Deployment(tmp_path / "b.toml", database=postgres_url)) as second,
    ):
        first.step()
        yield first, second


def owns(shop):
    return shop.rows("SELECT owner FROM progress") == [(shop.bidder.owner,)]


def test_the_database_refuses_the_tick_of_an_owner_that_was_replaced(pair):
    old, new = pair
    new.step(after=MINUTE)
    fleet = old.bidder.ticker.fleet
    tick_inputs = Engine.blank_inputs(np.array([0]))
    tick_inputs["time"][:] = new.now
    with pytest.raises(ticking.Fenced), old.bidder.database.write() as tx:
        ticking.tick(tx, fleet, tick_inputs)
    old.step(after=MINUTE)
    assert owns(new)
    assert new.rows("SELECT tick FROM ticks ORDER BY tick") == [(1,), (2,)]


@pytest.mark.parametrize("ahead", [0, 60 * MINUTE])
def test_a_standby_takes_over_only_once_the_owner_stops_whatever_its_clock(pair, ahead):
    standby, owner = pair
    owner.step(after=ahead)
    for _ in range(3):
        owner.step(after=MINUTE)
        standby.step(after=MINUTE)
    standby.step(after=MINUTE + 10 * SECOND)
    assert owns(owner)
    standby.step(after=10 * SECOND)
    assert owns(standby)
    assert standby.bid()["tick"] == owner.bidder.ticker.fleet.standings["tick"][0] + 1


def test_an_old_assignment_is_followed_only_after_it_has_stood_for_a_while(pair, monkeypatch):
    shop, _ = pair
    clock = SimpleNamespace(seconds=100.0)
    monkeypatch.setattr(ownership, "time", SimpleNamespace(monotonic=lambda: clock.seconds))
    consumer = SimpleNamespace(connected=True, assignment=Assignment(frozenset([0]), 1, 0.0))
    late = ownership.Ownership("late", MINUTE, True, consumer)

    def look(after):
        clock.seconds += after
        with shop.bidder.database.read() as tx:
            wanted = late.wanted(tx, registry.members(tx), shop.now)
        late.claimed()
        return [member.name for member in wanted]

    assert look(0) == look(after=3600) == []  # Time spent frozen confirms nothing.
    assert [look(after=1) for _ in range(4)] == [[], [], [], ["shoes"]]
