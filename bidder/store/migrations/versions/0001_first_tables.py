"""The first tables."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None

NAME = sa.Text().with_variant(sa.Text(collation="C"), "postgresql")
SERIAL = sa.BigInteger().with_variant(sa.Integer(), "sqlite")
ZERO = sa.text("0")


def upgrade() -> None:
    op.create_table(
        "campaigns",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("name", NAME, nullable=False),
        sa.Column("settings_id", sa.Integer(), nullable=False),
        sa.Column("active", sa.Boolean(), nullable=False),
        sa.Column("paused", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("name"),
    )
    op.create_table(
        "checkpoints",
        sa.Column("campaign_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("tick", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("issued_at", sa.BigInteger(), nullable=False),
        sa.Column("settings_id", sa.Integer(), nullable=False),
        sa.Column("layout_id", sa.BigInteger(), nullable=False),
        sa.Column("state", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("campaign_id", "tick"),
    )
    op.create_table(
        "deployment",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("revision", sa.BigInteger(), server_default=ZERO, nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "events",
        sa.Column("seq", SERIAL, nullable=False),
        sa.Column("campaign_id", sa.Integer(), nullable=False),
        sa.Column("id", NAME, nullable=False),
        sa.Column("type", sa.Text(), nullable=False),
        sa.Column("tick", sa.BigInteger(), nullable=True),
        sa.Column("value", sa.Double(), nullable=True),
        sa.Column("cost", sa.Double(), nullable=True),
        sa.Column("expected_value", sa.Double(), nullable=True),
        sa.Column("adjusts", NAME, nullable=True),
        sa.Column("occurred_at", sa.BigInteger(), nullable=True),
        sa.Column("heard_at", sa.BigInteger(), nullable=False),
        sa.Column("heard_tick", sa.BigInteger(), nullable=False),
        sa.Column("batch", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("seq"),
    )
    op.create_index("events_once", "events", ["campaign_id", "id"], unique=True)
    op.create_index(
        "events_one_settlement",
        "events",
        ["tick", "campaign_id"],
        unique=True,
        sqlite_where=sa.text("type = 'settlement'"),
        postgresql_where=sa.text("type = 'settlement'"),
    )
    op.create_table(
        "feed",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("lost_at", sa.BigInteger(), server_default=ZERO, nullable=False),
        sa.Column("last_sale_at", sa.BigInteger(), server_default=ZERO, nullable=False),
        sa.Column("gaps", sa.BigInteger(), server_default=ZERO, nullable=False),
        sa.Column("mean_gap", sa.Double(), server_default=ZERO, nullable=False),
        sa.Column("longest_gap", sa.Double(), server_default=ZERO, nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "inbox",
        sa.Column("seq", SERIAL, autoincrement=False, nullable=False),
        sa.Column("campaign_id", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("seq"),
    )
    op.create_table(
        "layouts",
        sa.Column("id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("description", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "outbox",
        sa.Column("campaign_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("published", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("campaign_id"),
    )
    op.create_table(
        "partitions",
        sa.Column("topic", NAME, autoincrement=False, nullable=False),
        sa.Column("number", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("next_offset", sa.BigInteger(), nullable=False),
        sa.Column("caught_up_at", sa.BigInteger(), nullable=False),
        sa.Column("topic_id", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("topic", "number"),
    )
    op.create_table(
        "pool",
        sa.Column("tick", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("campaign", NAME, autoincrement=False, nullable=False),
        sa.Column("bid_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("arrived_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("reward", sa.Double(), nullable=True),
        sa.Column("fate", sa.Text(), nullable=False),
        sa.Column("used_by_tick", sa.BigInteger(), nullable=True),
        sa.PrimaryKeyConstraint("tick", "campaign"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "progress",
        sa.Column("campaign_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("owner", sa.Text(), nullable=True),
        sa.Column("epoch", sa.BigInteger(), server_default=ZERO, nullable=False),
        sa.Column("claimed_at", sa.BigInteger(), server_default=ZERO, nullable=False),
        sa.Column("tick", sa.BigInteger(), server_default=ZERO, nullable=False),
        sa.Column("issued_at", sa.BigInteger(), server_default=ZERO, nullable=False),
        sa.Column("span_tick", sa.BigInteger(), server_default=ZERO, nullable=False),
        sa.Column("checkpoint_tick", sa.BigInteger(), server_default=ZERO, nullable=False),
        sa.Column("settings_id", sa.Integer(), nullable=False),
        sa.Column("amounts", sa.Text(), nullable=True),
        sa.Column("pivot", sa.Text(), nullable=True),
        sa.Column("state", sa.Text(), nullable=True),
        sa.Column("pool", sa.BigInteger(), server_default=ZERO, nullable=False),
        sa.Column("updates", sa.BigInteger(), server_default=ZERO, nullable=False),
        sa.Column("events", sa.BigInteger(), server_default=ZERO, nullable=False),
        sa.Column("value", sa.Double(), server_default=ZERO, nullable=False),
        sa.Column("cost", sa.Double(), server_default=ZERO, nullable=False),
        sa.Column("spent_today", sa.Double(), server_default=ZERO, nullable=False),
        sa.PrimaryKeyConstraint("campaign_id"),
    )
    op.create_table(
        "pruned",
        sa.Column("campaign_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("cleared", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("campaign_id"),
    )
    op.create_table(
        "rejected",
        sa.Column("id", SERIAL, nullable=False),
        sa.Column("digest", sa.LargeBinary(), nullable=False),
        sa.Column("heard_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("payload", sa.LargeBinary(), nullable=True),
        sa.Column("times", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
        sa.UniqueConstraint("digest"),
        sqlite_autoincrement=True,
    )
    op.create_table(
        "restatements",
        sa.Column("campaign_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("sale", NAME, autoincrement=False, nullable=False),
        sa.Column("value", sa.Double(), nullable=False),
        sa.Column("occurred_at", sa.BigInteger(), nullable=True),
        sa.Column("heard_at", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("campaign_id", "sale"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "settings",
        sa.Column("id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("learner", sa.Integer(), nullable=False),
        sa.Column("document", sa.Text(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "spans",
        sa.Column("campaign_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("first_tick", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("started_at", sa.BigInteger(), nullable=False),
        sa.Column("tick_us", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("campaign_id", "first_tick"),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "ticks",
        sa.Column("tick", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("campaign_id", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("issued_at", sa.BigInteger(), nullable=False),
        sa.Column("settings_id", sa.Integer(), nullable=False),
        sa.Column("behind", sa.BigInteger(), nullable=False),
        sa.Column("hold", sa.BigInteger(), nullable=False),
        sa.Column("paused", sa.Boolean(), nullable=False),
        sa.Column("entries", sa.LargeBinary(), nullable=True),
        sa.Column("amounts", sa.Text(), nullable=False),
        sa.Column("pivot", sa.Text(), nullable=False),
        sa.Column("value", sa.Double(), server_default=ZERO, nullable=False),
        sa.Column("cost", sa.Double(), server_default=ZERO, nullable=False),
        sa.Column("settled", sa.Integer(), server_default=ZERO, nullable=False),
        sa.PrimaryKeyConstraint("tick", "campaign_id"),
        sqlite_with_rowid=False,
    )
    op.execute("INSERT INTO deployment (id) VALUES (1)")
    op.execute("INSERT INTO feed (id) VALUES (1)")
    if op.get_bind().dialect.name == "postgresql":
        # Room on the page lets a row be updated without touching its index.
        op.execute("ALTER TABLE progress SET (fillfactor = 40)")
        op.execute("ALTER TABLE outbox SET (fillfactor = 40)")
        op.execute("ALTER TABLE ticks SET (fillfactor = 85)")
