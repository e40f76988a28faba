"""Totals, applied bids, history, imports and accounts, and what keeps budgets through restores.

No table is rewritten. `single_sums` starts empty: a campaign's first totals fill it from `events`.
"""

import json
import re
from itertools import pairwise
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
TOTALS = ("value", "cost", "clicks", "sales")


def upgrade() -> None:
    op.add_column("events", sa.Column("served_at", sa.BigInteger(), nullable=True))
    op.add_column("events", sa.Column("date", NAME, nullable=True))
    op.add_column("events", sa.Column("sales", sa.Double(), nullable=True))
    op.add_column("events", sa.Column("amounts", sa.Text(), nullable=True))
    op.add_column("instances", sa.Column("joined", sa.Text(), nullable=True))
    op.create_table(
        "event_sources",
        _key("campaign_id", sa.Integer()),
        _key("id", NAME),
        sa.Column("source", sa.Text(), nullable=False),
        _whole("heard_at"),
    )
    _add_periods()
    op.create_table(
        "totals",
        *_subject(),
        _key("date", NAME),
        *_stated_by(),
        *(sa.Column(name, sa.Double(), nullable=True) for name in TOTALS),
        *(_zero(f"replaced_{name}") for name in TOTALS),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "applied",
        *_subject(),
        *_stated_by(),
        sa.Column("amount", sa.Double(), nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "single_sums",
        _key("tick", sa.BigInteger()),
        _key("campaign_id", sa.Integer()),
        _key("channel", NAME),
        *map(_zero, TOTALS),
        sqlite_with_rowid=False,
    )
    op.create_table("summed_campaigns", _key("campaign_id", sa.Integer()))
    _add_imports()
    op.create_table(
        "account", _key("part", NAME), sa.Column("content", sa.LargeBinary(), nullable=False)
    )
    _add_recovery()
    _add_former_channels()


def _add_recovery() -> None:
    for table, name in (("deployment", "stopped"), ("restores", "moved"), ("campaigns", "closing")):
        op.add_column(
            table, sa.Column(name, sa.Boolean(), server_default=sa.false(), nullable=False)
        )
    op.add_column("deployment", _zero("started_at", sa.BigInteger))
    op.add_column("progress", _zero("lost_since", sa.BigInteger))
    op.add_column("ticks", _zero("lost_since", sa.BigInteger))
    op.execute("UPDATE progress SET lost_since = issued_at WHERE restored_at > 0")


def _add_former_channels() -> None:
    former = op.create_table(
        "former_channels", _key("campaign_id", sa.Integer()), _key("name", NAME)
    )
    sole = op.create_table(
        "sole_channels",
        _key("campaign_id", sa.Integer()),
        _key("last_tick", sa.BigInteger()),
        sa.Column("name", NAME, nullable=True),
    )
    for campaign, versions in _settings_bid_under().items():
        gone: set[str] = set()
        changes = []
        lists = ((tick, names) for tick, number in versions if (names := _channels(number)))
        for (tick, old), (_, new) in pairwise(lists):
            gone.update(set(old) - set(new) if old != ["default"] else ())
            if old != new and 1 in (len(old), len(new)):
                name = old[0] if len(old) == 1 else None
                changes.append({"campaign_id": campaign, "last_tick": tick, "name": name})
        op.bulk_insert(former, [{"campaign_id": campaign, "name": name} for name in sorted(gone)])
        op.bulk_insert(sole, changes)


def _settings_bid_under() -> dict[int, list[tuple[int, int]]]:
    """For each edited campaign, the last tick and the id of each version, and then its next."""
    query = (
        "SELECT bids.campaign_id, max(tick), bids.settings_id, campaigns.settings_id FROM ("
        "SELECT ticks.campaign_id, tick, settings_id FROM spans JOIN ticks "
        "ON ticks.tick = first_tick - 1 AND ticks.campaign_id = spans.campaign_id "
        "UNION ALL SELECT campaign_id, tick, settings_id FROM progress WHERE tick > 0"
        ") AS bids JOIN campaigns ON campaigns.id = bids.campaign_id "
        "WHERE bids.settings_id <> campaigns.settings_id "
        "GROUP BY bids.campaign_id, bids.settings_id, campaigns.settings_id ORDER BY 1, 2"
    )
    found: dict[int, list[tuple[int, int]]] = {}
    for campaign, tick, number, following in op.get_bind().execute(sa.text(query)).all():
        found.setdefault(campaign, [(0, following)]).insert(-1, (tick, number))
    return found


def _channels(settings_id: int) -> list[str]:
    """Empty for settings that cannot be read."""
    query = sa.text("SELECT document FROM settings WHERE id = :id")
    try:
        document = op.get_bind().execute(query, {"id": settings_id}).scalar()
        return list(json.loads(document or "")["channels"])
    except (ValueError, KeyError, TypeError):
        return []


def _add_imports() -> None:
    op.create_table(
        "imports",
        _key("id", sa.Integer()),
        *(sa.Column(n, sa.Text(), nullable=False) for n in ("file", "digest", "state", "totals")),
        *map(_whole, ("sent_at", "saved_at", "ordered_at", "as_of", "row_count")),
    )
    op.create_table(
        "import_subjects",
        _key("campaign_id", sa.Integer()),
        _key("key", NAME),
        sa.Column("event_id", NAME, nullable=True),
        sa.Column("first_import", sa.Integer(), nullable=False),
        sa.Column("last_import", sa.Integer(), nullable=False),
        _whole("touched_at"),
        sa.Column("document", sa.Text(), nullable=False),
    )
    op.create_index("import_subjects_event", "import_subjects", ["campaign_id", "event_id"])


def _add_periods() -> None:
    op.create_table(
        "dates",
        _key("campaign_id", sa.Integer()),
        _key("date", NAME),
        *map(_whole, ("tick", "starts", "ends")),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "first_bids", _key("campaign_id", sa.Integer()), _whole("issued_at"), _whole("tick_us")
    )
    op.execute(
        "INSERT INTO first_bids (campaign_id, issued_at, tick_us) "
        f"SELECT campaign_id, started_at - (first_tick - 1) * {_shortest_tick()}, tick_us "
        "FROM spans WHERE (campaign_id, first_tick) IN "
        "(SELECT campaign_id, min(first_tick) FROM spans GROUP BY campaign_id)"
    )


def _shortest_tick() -> int:
    """For counting back over pruned spans: no first bid can have been later than that gives."""
    documents = op.get_bind().execute(sa.text("SELECT document FROM settings")).scalars()
    found = (re.search(r'"tick_us": ?([0-9]{1,12})', document) for document in documents)
    return min((int(match[1]) for match in found if match), default=0)


def _key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _whole(name: str) -> sa.Column[Any]:
    return sa.Column(name, sa.BigInteger(), nullable=False)


def _zero(name: str, kind: Any = sa.Double) -> sa.Column[Any]:
    return sa.Column(name, kind(), server_default=sa.text("0"), nullable=False)


def _subject() -> list[sa.Column[Any]]:
    return [
        _key("tick", sa.BigInteger()),
        _key("campaign_id", sa.Integer()),
        _key("starts", sa.BigInteger()),
        _key("ends", sa.BigInteger()),
        _key("channel", NAME),
    ]


def _stated_by() -> list[sa.Column[Any]]:
    occurred_at = sa.Column("occurred_at", sa.BigInteger(), nullable=True)
    return [_whole("seq"), occurred_at, _whole("heard_at")]
