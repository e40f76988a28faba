"""Overlapping exports of a changing shop, sent in any order, end at the shop's true totals."""

import random

import pytest

from bidder.messages import format_time
from tests import conftest
from tests.deployment import MINUTE, START

database_url = conftest.database_url  # Both kinds.

HEADERS = {
    "ids": "order_id,gclid,order_time,value,refunded_amount,status",
    "no ids": "note,gclid,order_time,value,refunded_amount,status",
    "spend": "hour,keyword,clicks,cost",
}


def at(minute):
    return format_time(START + minute * MINUTE)


def orders(chance):
    """Yield the shop's rows by their keys, and what those count for, after each of its nights."""
    shop = {}
    for night in range(6):
        for _ in range(chance.randint(0, 3) + (not shop)):
            shop[len(shop)] = None
        for key in shop:
            if shop[key] is None or chance.random() < 0.4:
                status = chance.choice(["paid", "paid", "paid", "pending", "cancelled", "declined"])
                shop[key] = chance.randint(20, 90), chance.choice([0, 0, 5, 20]), status
        yield (
            night,
            {
                key: (
                    f"o{key},k{key % 3 + 1},{at(key)},{value},{back},{status}",
                    value - back if status == "paid" else 0,
                )
                for key, (value, back, status) in shop.items()
            },
        )


def spend(chance):
    report = {}
    for night in range(6):
        for hour in range(min(night + 1, 4)):
            for keyword in range(3):
                if chance.random() < 0.5 or not keyword:
                    report[3 * hour + keyword] = chance.randint(0, 4000) / 1000 + 10 * keyword**4
        yield (
            night,
            {
                key: (f"{at(key // 3 * 60)},w{key % 3},99,{cost}", cost)
                for key, cost in report.items()
            },
        )


def exports(nights, chance):
    """Each has the rows from some key on: all that have changed, and some that have not."""
    before = {}
    for night, rows in nights:
        first = min((key for key in rows if rows[key] != before.get(key)), default=max(rows))
        start, before = chance.randint(0, first), rows
        yield night, {key: row for key, row in rows.items() if key >= start}, rows


@pytest.mark.parametrize("kind", HEADERS)
def test_any_order_ends_at_the_true_totals(desk, database_url, kind):
    chance = random.Random(f"{kind} {database_url[:6]}")
    key, nights = ("cost", spend(chance)) if kind == "spend" else ("value", orders(chance))
    files, said = [], {}
    for night, rows, shop in exports(nights, chance):
        lines = chance.sample([line for line, _ in rows.values()], len(rows))
        files.append(desk.save("\n".join([HEADERS[kind], *lines]), minute=300 + night))
        said[files[-1]], truth = rows, sum(worth for _, worth in shop.values())
    numbers = {}
    for file in chance.sample(files + chance.sample(files, 2), len(files) + 2):
        numbers[file] = desk.send(file).split("This is import ")[1].partition(";")[0]
        if chance.random() < 0.5:
            desk.shop.tick()
    assert desk.total(key) == pytest.approx(truth)
    # Taking one back leaves what the others say.
    for file in chance.sample(files, len(files)):
        desk.undo(numbers[file])
        del said[file]
        left = {key: worth for rows in said.values() for key, (_, worth) in rows.items()}
        assert desk.total(key) == pytest.approx(sum(left.values()))
    assert desk.by_tick(key) == {}
