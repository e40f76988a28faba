"""Alembic's entry point. `bidder.store.schema.migrate` passes the open transaction."""

from alembic import context

from bidder.store.schema import VERSION_TABLE

context.configure(connection=context.config.attributes["connection"], version_table=VERSION_TABLE)
context.run_migrations()
