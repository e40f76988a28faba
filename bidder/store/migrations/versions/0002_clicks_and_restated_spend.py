"""Clicks, channels, restated spend, recovery from a restore, and campaigns put over HTTP.

Neither database rewrites a table to add a column with a constant default. Only `restatements`, with
a row for each adjusted sale, is copied, since its key grows.
"""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")


def upgrade() -> None:
    op.add_column("events", sa.Column("clicks", sa.Double(), nullable=True))
    op.add_column("events", sa.Column("channel", NAME, nullable=True))
    op.add_column(
        "ticks", sa.Column("clicks", sa.Double(), server_default=sa.text("0"), nullable=False)
    )
    op.rename_table("restatements", "restatements_0001")
    op.create_table(
        "restatements",
        sa.Column("campaign_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("adjusts", NAME, autoincrement=False, nullable=False),
        sa.Column("type", NAME, autoincrement=False, nullable=False),
        sa.Column("id", NAME, nullable=True),
        sa.Column("occurred_at", sa.BigInteger(), nullable=True),
        sa.Column("heard_at", sa.BigInteger(), nullable=False),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("cost", sa.Double(), nullable=True),
        sa.Column("expected_value", sa.Double(), nullable=True),
        sa.Column("clicks", sa.Double(), nullable=True),
        sa.PrimaryKeyConstraint("campaign_id", "adjusts", "type"),
        sqlite_with_rowid=False,
    )
    op.execute(
        "INSERT INTO restatements (campaign_id, adjusts, type, occurred_at, heard_at, value) "
        "SELECT campaign_id, sale, 'conversion', occurred_at, heard_at, value "
        "FROM restatements_0001"
    )
    op.drop_table("restatements_0001")
    op.create_table(
        "instances",
        sa.Column("owner", NAME, autoincrement=False, nullable=False),
        sa.Column("seen_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("owner"),
    )
    _add_recovery()
    _add_pipeline()


def _zero(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, server_default=sa.text("0"), nullable=False)


def _key(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, primary_key=True, autoincrement=False)


def _add_recovery() -> None:
    op.add_column("deployment", sa.Column("lineage", sa.Text(), nullable=True))
    op.add_column("progress", _zero("restored_at", sa.BigInteger()))
    op.add_column("ticks", _zero("skipped", sa.BigInteger()))
    op.add_column(
        "spans", sa.Column("lost", sa.Boolean(), server_default=sa.false(), nullable=False)
    )
    op.create_table(
        "restores",
        _key("noticed_at", sa.BigInteger()),
        sa.Column("since", sa.BigInteger(), nullable=False),
    )
    op.create_table(
        "tick_parts",
        _key("tick", sa.BigInteger()),
        _key("campaign_id", sa.Integer()),
        _key("part", sa.Integer()),
        sa.Column("entries", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "lost_ticks",
        _key("tick", sa.BigInteger()),
        _key("campaign_id", sa.Integer()),
        _zero("value", sa.Double()),
        _zero("cost", sa.Double()),
        _zero("settled", sa.Integer()),
        _zero("clicks", sa.Double()),
    )


def _add_pipeline() -> None:
    op.add_column("campaigns", sa.Column("request", sa.Text(), nullable=True))
    op.add_column("events", sa.Column("click_id", NAME, nullable=True))
    op.create_table(
        "waiting_sales",
        _key("campaign_id", sa.Integer()),
        _key("click_id", NAME),
        _key("id", NAME),
        sa.Column("expires_at", sa.BigInteger(), nullable=False),
        sa.Column("payload", sa.LargeBinary(), nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table("currencies", _key("campaign_id", sa.Integer()), _key("code", NAME))
