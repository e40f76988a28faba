"""Making the database match a configuration."""

from bidder.config import Config
from bidder.store import definitions, outbox, schema
from bidder.store.database import Database
from bidder.store.transaction import Transaction


def apply_config(database: Database, config: Config) -> None:
    """Migrate, then store the campaigns' settings. A refused change raises, and stores none."""
    schema.migrate(database)
    with database.write() as tx:
        store_campaigns(tx, config)


def store_campaigns(tx: Transaction, config: Config) -> None:
    definitions.configure(tx, config)
    if config.kafka:
        outbox.open_for_all(tx)
    else:
        outbox.close(tx)
