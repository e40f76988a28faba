"""Trying a configuration's connections without changing anything."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from bidder import streams
from bidder.config import Config, ConfigError, KafkaConfig
from bidder.store import roster, schema
from bidder.store.database import Database, StoreError
from bidder.store.instances import Instances
from bidder.streams import StreamError


class Finding(NamedTuple):
    part: str
    ok: bool
    detail: str


def check(config: Config) -> Iterator[Finding]:
    yield _try("database", lambda: _database(config))
    if kafka := config.kafka:
        yield _try("kafka", lambda: _kafka(config, kafka))


def _kafka(config: Config, kafka: KafkaConfig) -> str:
    database = Database(config.database)
    try:
        instances = Instances(database, kafka.events_topic) if database.shared else None
        return streams.probe(kafka, instances)
    finally:
        database.close()


def _try(part: str, attempt: Callable[[], str]) -> Finding:
    try:
        return Finding(part, True, attempt())
    except (StoreError, StreamError, ConfigError) as error:
        return Finding(part, False, str(error))


def _database(config: Config) -> str:
    database = Database(config.database)
    try:
        database.check_path()
        version = schema.version(database)
        if version != schema.current():
            return f"{database}, which `run` will {'upgrade' if version else 'set up'}"
        with database.read() as tx:
            roster.check(tx, config.campaigns)
        return str(database)
    finally:
        database.close()
