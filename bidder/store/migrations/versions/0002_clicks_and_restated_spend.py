"""Clicks, channels, and restatements of spend events.

Neither database rewrites a table to add a column with a constant default. Only `restatements`, with
a row for each adjusted sale, is copied, since its key grows.
"""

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
