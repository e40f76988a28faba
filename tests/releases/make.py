"""Store a small database of the current format: python -m tests.releases.make

Run it once for each new format or learner version. Never change the files of a released one.
"""

import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import msgspec

from bidder.engine.state import LEARNER_VERSION
from bidder.store import schema
from tests.deployment import PAPER, Deployment
from tests.trading import trade

CAMPAIGNS = [
    {"learn_after": 2, "window": 30, "channels": ["web", "app"], "daily_budget": 20_000},
    {"name": "hats", "pricing": "reported", "learn_after": "3m"} | PAPER,
]


def main():
    stem = Path(__file__).with_name(f"format-{schema.current()}-learner-{LEARNER_VERSION}")
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "gold.db")
        shop = Deployment(Path(folder, "gold.toml"), CAMPAIGNS, database=f"sqlite:///{file}")
        trade(shop, 36)
        spend = {"id": "s", "campaign": "hats", "type": "spend", "tick": 36, "cost": 4}
        early = {"id": "r", "type": "adjustment", "adjusts": "to-come", "value": 1}
        shop.post(spend, early, b"garbage")
        statuses = {"now": shop.now, "campaigns": [shop.status(name) for name in ("shoes", "hats")]}
        shop.close()
        with closing(sqlite3.connect(file)) as connection:
            connection.execute("UPDATE progress SET owner = 'gone'")
            stem.with_suffix(".sql").write_text("\n".join(connection.iterdump()) + "\n")
    stem.with_suffix(".json").write_bytes(
        msgspec.json.format(msgspec.json.encode(statuses)) + b"\n"
    )


if __name__ == "__main__":
    main()
