"""Store what this release writes, for later ones to open: python -m tests.releases.make [FOLDER]

That is a SQLite database, a PostgreSQL database and a pickled Agent. It needs pg_dump.
Run it once for each new format or learner version. Never change the files of a released one.
"""

import pickle
import random
import re
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import msgspec
from sqlalchemy import text

from bidder import Agent
from bidder.engine.state import LEARNER_VERSION
from bidder.store import schema
from tests.deployment import PAPER, Deployment
from tests.servers.postgres import private_postgres, system_programs
from tests.trading import trade

CAMPAIGNS = [
    {"learn_after": 2, "window": 30, "channels": ["web", "app"], "daily_budget": 20_000},
    {"name": "hats", "pricing": "reported", "learn_after": "3m"} | PAPER,
]

# On PostgreSQL, midnight falls at tick 61, and the last checkpoints at ticks 62 and 63.
LATE_CAMPAIGNS = [
    {"learn_after": 3, "window": 24, "daily_budget": 400},
    {"name": "hats", "pricing": "reported", "learn_after": 3, "window": 24},
]
LATE_TICK, LATE_TICKS = "15m", 88


def write_sqlite(stem, scratch):
    file = scratch / "gold.db"
    shop = Deployment(scratch / "gold.toml", CAMPAIGNS, database=f"sqlite:///{file}")
    shop.post(*history(shop))
    trade(shop, 35)
    assert not shop.post(*statements(shop, 33)).rejected
    trade(shop, 1)
    spend = {"id": "s", "campaign": "hats", "type": "spend", "tick": 36, "cost": 4}
    early = {"id": "r", "type": "adjustment", "adjusts": "to-come", "value": 1}
    shop.post(spend, early, b"garbage")
    _finish(stem, shop)
    with closing(sqlite3.connect(file)) as connection:
        connection.execute("UPDATE progress SET owner = 'gone'")
        stem.with_suffix(".sql").write_text("\n".join(connection.iterdump()) + "\n")


def write_postgresql(stem, scratch):
    with private_postgres() as server, server.database() as url:
        shop = Deployment(scratch / "gold.toml", LATE_CAMPAIGNS, database=url, tick=LATE_TICK)
        shop.post(*history(shop))
        trade_late(shop, LATE_TICKS - 1)
        assert not shop.post(*statements(shop, 80)).rejected
        shop.post({"id": "r", "type": "adjustment", "adjusts": "to-come", "value": 1})
        trade_late(shop, 1)  # Its events are left in the inbox.
        _finish(stem, shop)
        program = folder / "pg_dump" if (folder := system_programs()) else "pg_dump"
        options = ["--no-owner", "--no-privileges", "--rows-per-insert=1000"]
        dump = subprocess.check_output([program, *options, url.replace("+psycopg", "")], text=True)
    # Without psql's commands and the session's settings, any driver loads it into any version.
    dump = re.sub(r"(?m)^(--.*|\\.*|SET .*|SELECT pg_catalog.set_config.*|)\n", "", dump)
    stem.with_suffix(".sql").write_text(dump)


def history(shop):
    """For hats, a day and a tick from before its first bid."""
    bid = [sum(shop.config.campaigns[1].start_bid)]
    for name, period in (("day", {"date": "2026-12-01"}), ("tick", {"tick": 0})):
        event = {"campaign": "hats"} | period
        totals = {"type": "totals", "cost": 18, "clicks": 14, "sales": 0.5, "value": 40}
        yield event | {"id": f"totals-{name}"} | totals
        yield event | {"id": f"applied-{name}", "type": "applied", "amounts": bid}


def statements(shop, tick):
    """For hats, totals that replace a tick's spend, and an applied bid."""
    event = {"campaign": "hats", "tick": tick}
    yield event | {"id": "totals", "type": "totals", "cost": 6, "clicks": 12}
    yield event | {"id": "applied", "type": "applied", "amounts": shop.bid("hats")["amounts"]}


def trade_late(shop, ticks):
    """Tick, with sales that come up to 12 ticks late, a few refunds, and the spend of hats."""
    for _ in range(ticks):
        shop.tick()
        events = []
        for name in ("shoes", "hats"):
            bid = shop.bid(name)
            tick, amount = bid["tick"], bid["amounts"][0]
            draw, share = random.Random(f"{name} {tick}"), amount / (10 + amount)
            won = max(tick - draw.choice([0, 0, 1, 2, 3, 5, 8, 12]), 1)
            own = [
                {"id": f"sale-{tick}", "tick": won, "value": round(draw.uniform(40, 80) * share, 2)}
            ]
            if tick % 10 == 0:
                refund = {"type": "adjustment", "adjusts": f"sale-{tick - 2}", "value": 5}
                own.append({"id": f"refund-{tick}"} | refund)
            if name == "hats":
                bought = {"expected_value": round(50 * share, 2), "clicks": round(20 * share)}
                spend = {"type": "spend", "tick": tick, "cost": round(amount * share, 2)}
                own.append({"id": f"spend-{tick}"} | spend | bought)
            events += [event | {"campaign": name} for event in own]
        assert not shop.post(*events).rejected


def _finish(stem, shop):
    _write_json(stem, {"now": shop.now, "campaigns": [shop.status(n) for n in ("shoes", "hats")]})
    with shop.bidder.database.write() as tx:  # An upgrade happens in place, and is no restore.
        tx.execute(text("UPDATE deployment SET lineage = NULL"))
    shop.close()


def _write_json(stem, content):
    stem.with_suffix(".json").write_bytes(msgspec.json.format(msgspec.json.encode(content)) + b"\n")


def write_agent(stem):
    """It is saved in the middle of a tick and of a day, with ticks that are still unsettled."""
    keys = {"channels": 2, "learn_after": 4, "window": 20, "daily_budget": 500}
    agent = Agent(max_bid=50, ticks_per_day=24, **keys)
    agent.set_totals(0, channel="1", clicks=14, sales=0.5, value=20)
    agent.set_applied(0, [20, 20])
    applied = bid_on(agent, 30)[28]
    agent.set_totals(29, channel="2", clicks=12)
    agent.set_applied(29, applied)
    tick = agent.bid().tick
    stem.with_suffix(".pickle").write_bytes(pickle.dumps(agent, protocol=4))
    pivot = agent.pivot
    agent.update()
    _write_json(stem, {"tick": tick, "pivot": pivot, "next_bids": bid_on(agent, 30)})


def bid_on(agent, ticks):
    """Bid, with a sale for every tick and a settlement for every third. Returns the amounts."""
    bids = []
    for _ in range(ticks):
        bid = agent.bid()
        value = sum(40 * x / (10 + x) for x in bid.amounts)
        agent.add_conversion(max(bid.tick - 1, 1), value)
        if bid.tick % 3 == 0:
            agent.observe(bid.tick - 2, value)
        agent.update()
        bids.append(bid.amounts)
    return bids


def main():
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parent
    name = f"format-{schema.current()}-learner-{LEARNER_VERSION}"
    with tempfile.TemporaryDirectory() as scratch:
        write_sqlite(folder / name, Path(scratch))
        write_postgresql(folder / f"postgresql-{name}", Path(scratch))
    write_agent(folder / f"agent-{name}")


if __name__ == "__main__":
    main()
