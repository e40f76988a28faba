"""The pool table, against the figures in the paper."""

import re
from pathlib import Path

import pytest
from sqlalchemy import select

from bidder.store.sql.transaction import from_datetime
from bidder.store.tables import pool
from tests.deployment import MINUTE, PAPER, START, settlement

FIGURES = [
    ([0, 3, 1, 2, 0, 1], [1, None, None, 3, 2, 4]),
    ([3, 0, 2, 0, 1], [None, 2, None, 1, 3]),
    ([1, 0, 2, 0, 1], [None, 1, 2, 4, 3]),
]


def play(shop, delays):
    shop.tick()
    for now in range(1, len(delays) + 1):
        due = [tick for tick, delay in enumerate(delays, 1) if tick + delay == now]
        shop.post(*(settlement(tick, 10 * tick, cost=1) for tick in due))
        shop.tick()


@pytest.mark.parametrize(("delays", "used"), FIGURES)
def test_the_pool_shows_each_bid_its_arrival_and_the_tick_that_used_it(deploy, delays, used):
    shop = deploy(PAPER)
    play(shop, delays)
    users = {tick: user for user, tick in enumerate(used, 1)}
    columns = pool.c["tick", "bid_at", "arrived_at", "reward", "fate", "used_by_tick"]
    found = shop.rows(select(*columns).order_by(pool.c.tick))
    assert [
        (t, from_datetime(bid), from_datetime(came), *rest) for t, bid, came, *rest in found
    ] == [
        (
            *(tick, START + (tick - 1) * MINUTE, START + (tick + delay) * MINUTE, 10 * tick - 1),
            *("used" if tick in users else "waiting", users.get(tick)),
        )
        for tick, delay in enumerate(delays, 1)
        if tick + delay <= len(delays)
    ]
    updates = len(used) - used.count(None)
    assert (shop.status().updates, shop.status().pool) == (updates, len(found) - updates)


def test_the_documented_queries_find_rows(deploy):
    shop = deploy(PAPER)
    play(shop, FIGURES[0][0])
    shop.post(b"not JSON")
    page = (Path(__file__).parents[2] / "docs" / "database.md").read_text()
    queries = re.findall(r"^SELECT .*?;", page, re.DOTALL | re.MULTILINE)
    assert len(queries) >= 4
    assert [query for query in queries if not shop.rows(query)] == []
