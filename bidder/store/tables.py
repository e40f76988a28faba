"""The tables. A change here needs a migration.

Times are Unix microseconds, except in `pool` and `rejected`, which are meant to be read by people.
The big tables are keyed by tick first: campaigns that tick together then write to the same few
pages, however large the table has grown.
"""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    false,
    text,
)

from bidder.messages import AMOUNTS, TOTALS

metadata = MetaData()
Serial = BigInteger().with_variant(Integer, "sqlite")
Name = Text().with_variant(Text(collation="C"), "postgresql")  # Compares bytes, as SQLite does.


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _required(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False)


def _zero(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, nullable=False, server_default=text("0"))


def _flag(name: str) -> Column[Any]:
    return Column(name, Boolean, nullable=False, server_default=false())


def _amounts() -> list[Column[Any]]:
    return [Column(name, Double) for name in AMOUNTS]


# One row. The revision rises with each change to campaigns or their owners.
deployment = Table(
    "deployment",
    metadata,
    _key("id", Integer),
    _zero("revision", BigInteger),
    Column("lineage", Text),  # of the database that these tables were last written in
    _zero("started_at", BigInteger),  # when an instance last started
    _flag("stopped"),  # cleanly, on SQLite
)

# Each time that the database was found to have gone back. What came after `since` may be lost.
restores = Table(
    "restores",
    metadata,
    _key("noticed_at", BigInteger),
    _required("since", BigInteger),
    _flag("moved"),  # after a clean stop, so probably nothing is
)

# One row: the health of the event feed as a whole.
feed = Table(
    "feed",
    metadata,
    _key("id", Integer),
    _zero("lost_at", BigInteger),  # when Kafka last dropped records that were still unread
    _zero("last_sale_at", BigInteger),
    _zero("gaps", BigInteger),  # between ticks that received a sale
    _zero("mean_gap", Double),
    _zero("longest_gap", Double),
)

# How far each partition of the events topic has been read, and when it was last read to its end.
partitions = Table(
    "partitions",
    metadata,
    _key("topic", Name),
    _key("number", Integer),
    _required("next_offset", BigInteger),
    _required("caught_up_at", BigInteger),
    _required("topic_id", Text),
)

# A removed campaign keeps its rows, and resumes if it returns.
campaigns = Table(
    "campaigns",
    metadata,
    _key("id", Integer),
    Column("name", Name, nullable=False, unique=True),
    _required("settings_id", Integer),  # for its next tick
    _required("active", Boolean),
    _required("paused", Boolean),
    Column("request", Text),  # its keys as JSON, if it was put over HTTP; null if it is the file's
    _flag("closing"),  # It has been removed, and is owed a tick that bids zero.
)

# Each channel that a campaign has bid on and then dropped.
former_channels = Table(
    "former_channels", metadata, _key("campaign_id", Integer), _key("name", Name)
)

# A campaign's only channel up to an edit that changed that, or null if it had several.
sole_channels = Table(
    "sole_channels",
    metadata,
    _key("campaign_id", Integer),
    _key("last_tick", BigInteger),
    Column("name", Name),
)

# Every version of every campaign's settings, with the version of the learner that ran them.
settings = Table(
    "settings",
    metadata,
    _key("id", Integer),
    _required("learner", Integer),
    _required("document", Text),
)

# Each campaign as of its last tick. Only its owner, at this epoch, may move it on.
progress = Table(
    "progress",
    metadata,
    _key("campaign_id", Integer),
    Column("owner", Text),
    _zero("epoch", BigInteger),
    _zero("claimed_at", BigInteger),
    _zero("tick", BigInteger),
    _zero("issued_at", BigInteger),
    _zero("span_tick", BigInteger),
    _zero("checkpoint_tick", BigInteger),
    _required("settings_id", Integer),
    Column("amounts", Text),
    Column("pivot", Text),
    Column("state", Text),
    _zero("pool", BigInteger),
    _zero("updates", BigInteger),
    _zero("events", BigInteger),
    _zero("value", Double),
    _zero("cost", Double),
    _zero("spent_today", Double),
    _zero("restored_at", BigInteger),  # until its next tick: bids up to this time may be lost
    _zero("lost_since", BigInteger),  # and they came a tick or more after this one
)

# A bid, the inputs that it was made from, and what it has earned and cost so far.
ticks = Table(
    "ticks",
    metadata,
    _key("tick", BigInteger),
    _key("campaign_id", Integer),
    _required("issued_at", BigInteger),
    _required("settings_id", Integer),
    _required("behind", BigInteger),
    _required("hold", BigInteger),
    _required("paused", Boolean),
    Column("entries", LargeBinary),
    _required("amounts", Text),
    _required("pivot", Text),
    _zero("value", Double),
    _zero("cost", Double),
    _zero("settled", Integer),
    _zero("clicks", Double),
    _zero("skipped", BigInteger),
    _zero("lost_since", BigInteger),
    sqlite_with_rowid=False,
)

# The entries of a tick that had too many for its row. They come before those that are there.
tick_parts = Table(
    "tick_parts",
    metadata,
    _key("tick", BigInteger),
    _key("campaign_id", Integer),
    _key("part", Integer),
    _required("entries", LargeBinary),
)

# What has been reported for a tick whose bid the database lost.
lost_ticks = Table(
    "lost_ticks",
    metadata,
    _key("tick", BigInteger),
    _key("campaign_id", Integer),
    _zero("value", Double),
    _zero("cost", Double),
    _zero("settled", Integer),
    _zero("clicks", Double),
)

# A run of evenly spaced ticks, for matching `served_at`.
spans = Table(
    "spans",
    metadata,
    _key("campaign_id", Integer),
    _key("first_tick", BigInteger),
    _required("started_at", BigInteger),
    _required("tick_us", BigInteger),
    _flag("lost"),
    sqlite_with_rowid=False,
)

# A tick whose reward is known, or that was retired. docs/database.md explains the columns.
pool = Table(
    "pool",
    metadata,
    _key("tick", BigInteger),
    _key("campaign", Name),
    _required("bid_at", DateTime(timezone=True)),
    Column("arrived_at", DateTime(timezone=True)),
    Column("reward", Double),
    _required("fate", Text),
    Column("used_by_tick", BigInteger),
    sqlite_with_rowid=False,
)

# The learner's saved state. A restart replays the ticks since the last one.
checkpoints = Table(
    "checkpoints",
    metadata,
    _key("campaign_id", Integer),
    _key("tick", BigInteger),
    _required("issued_at", BigInteger),
    _required("settings_id", Integer),
    _required("layout_id", BigInteger),
    _required("state", LargeBinary),
)

# The format of a checkpoint's state.
layouts = Table("layouts", metadata, _key("id", BigInteger), _required("description", Text))

# Each campaign's ticks after `published` are still to be sent to Kafka.
outbox = Table("outbox", metadata, _key("campaign_id", Integer), _required("published", BigInteger))

# Each campaign's ticks up to `cleared` have been deleted.
pruned = Table("pruned", metadata, _key("campaign_id", Integer), _required("cleared", BigInteger))

SETTLES = text("type = 'settlement'")
# Each accepted event. `channel` is null for an adjustment, and where the campaign lists none.
# `value` is null for a sale that was sent without one.
events = Table(
    "events",
    metadata,
    Column("seq", Serial, primary_key=True),
    _required("campaign_id", Integer),
    _required("id", Name),
    _required("type", Text),
    Column("tick", BigInteger),
    *_amounts(),
    Column("adjusts", Name),
    Column("occurred_at", BigInteger),
    _required("heard_at", BigInteger),
    _required("heard_tick", BigInteger),
    _required("batch", Integer),
    Column("channel", Name),
    Column("click_id", Name),
    # Only statements have the next four. For history, `tick` is 0 or less.
    Column("served_at", BigInteger),
    Column("date", Name),
    Column("sales", Double),
    Column("amounts", Text),  # a JSON object, by channel
    Index("events_once", "campaign_id", "id", unique=True),
    Index(
        "events_one_settlement",
        "tick",
        "campaign_id",
        unique=True,
        sqlite_where=SETTLES,
        postgresql_where=SETTLES,
    ),
)

# Events that no tick has claimed. A cursor would not do: on PostgreSQL, seq is not commit order.
inbox = Table("inbox", metadata, _key("seq", Serial), _required("campaign_id", Integer))

# Sales whose click has not come. They are in `events` with no tick, and not yet in the inbox.
waiting_sales = Table(
    "waiting_sales",
    metadata,
    _key("campaign_id", Integer),
    _key("click_id", Name),
    _key("id", Name),
    _required("expires_at", BigInteger),
    _required("payload", LargeBinary),
    sqlite_with_rowid=False,
)

QUEUES = (inbox, waiting_sales)  # They are often empty, and no row of theirs is ever updated.

# Each currency that a campaign's accepted events have stated.
currencies = Table("currencies", metadata, _key("campaign_id", Integer), _key("code", Name))

# The adjustment in force for a sale or a spend event, which may itself be still to come.
restatements = Table(
    "restatements",
    metadata,
    _key("campaign_id", Integer),
    _key("adjusts", Name),
    _key("type", Name),  # of the event that it can restate
    Column("id", Name),  # of the adjustment
    Column("occurred_at", BigInteger),
    _required("heard_at", BigInteger),
    *_amounts(),
    sqlite_with_rowid=False,
)

# Each campaign's first bid, which its history is counted back from.
first_bids = Table(
    "first_bids",
    metadata,
    _key("campaign_id", Integer),
    _required("issued_at", BigInteger),
    _required("tick_us", BigInteger),
)

# What each date that a statement has named stands for. It never changes, whatever is edited.
dates = Table(
    "dates",
    metadata,
    _key("campaign_id", Integer),
    _key("date", Name),
    _required("tick", BigInteger),
    _required("starts", BigInteger),
    _required("ends", BigInteger),
    sqlite_with_rowid=False,
)


def _subject() -> list[Column[Any]]:
    """What a statement is about. A tick has no times, history has tick 0, and no channel is ""."""
    return [
        _key("tick", BigInteger),
        _key("campaign_id", Integer),
        _key("starts", BigInteger),
        _key("ends", BigInteger),
        _key("channel", Name),
    ]


def _stated_by() -> list[Column[Any]]:
    return [
        _required("seq", BigInteger),
        Column("occurred_at", BigInteger),
        _required("heard_at", BigInteger),
    ]


# The totals in force.
totals = Table(
    "totals",
    metadata,
    *_subject(),
    _key("date", Name),  # "" unless they name a tick by its date, since a tick can have several
    *_stated_by(),
    *(Column(name, Double) for name in TOTALS),
    *(_zero(f"replaced_{name}", Double) for name in TOTALS),  # for the audit
    sqlite_with_rowid=False,
)

# The bid that was in force, where an `applied` event has stated it.
applied = Table(
    "applied",
    metadata,
    *_subject(),
    *_stated_by(),
    _required("amount", Double),
    sqlite_with_rowid=False,
)

# The sums of the claimed sales and spend, as adjusted, for totals to replace.
single_sums = Table(
    "single_sums",
    metadata,
    _key("tick", BigInteger),
    _key("campaign_id", Integer),
    _key("channel", Name),
    *(_zero(name, Double) for name in TOTALS),
    sqlite_with_rowid=False,
)

# The campaigns that have had totals for a tick. Only they pay for keeping `single_sums`.
# A campaign's first such totals read all of its stored events once.
summed_campaigns = Table("summed_campaigns", metadata, _key("campaign_id", Integer))

# Each file that was sent. `as_of` and `ordered_at` say which of two is the later export.
imports = Table(
    "imports",
    metadata,
    _key("id", Integer),
    *(_required(name, Text) for name in ("file", "digest", "state", "totals")),
    *(_required(name, BigInteger) for name in ("sent_at", "saved_at", "ordered_at", "as_of")),
    _required("row_count", BigInteger),
)

# What the imports have said of each order, spend and tick, as JSON.
import_subjects = Table(
    "import_subjects",
    metadata,
    _key("campaign_id", Integer),
    _key("key", Name),
    Column("event_id", Name),
    _required("first_import", Integer),
    _required("last_import", Integer),
    _required("touched_at", BigInteger),
    _required("document", Text),
    Index("import_subjects_event", "campaign_id", "event_id"),
)

# What `gold-bidder plan` has read of an account, from which it derives its events.
account = Table("account", metadata, _key("part", Name), _required("content", LargeBinary))

# The source of each event that took its id from a CloudEvent.
event_sources = Table(
    "event_sources",
    metadata,
    _key("campaign_id", Integer),
    _key("id", Name),
    _required("source", Text),
    _required("heard_at", BigInteger),
)

# Each refused or conflicting event. An adjustment that was refused only once its event came is
# written out again from its fields.
rejected = Table(
    "rejected",
    metadata,
    Column("id", Serial, primary_key=True),
    Column("digest", LargeBinary, nullable=False, unique=True),
    _required("heard_at", DateTime(timezone=True)),
    _required("reason", Text),
    Column("payload", LargeBinary),
    _required("times", BigInteger),
    sqlite_autoincrement=True,
)

# The instances that may join the consumer group. Any other member belongs to another deployment.
instances = Table(
    "instances",
    metadata,
    _key("owner", Name),
    _required("seen_at", BigInteger),
    Column("joined", Text),  # the group that it was in, and the database's lineage then
)
