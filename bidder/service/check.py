"""Trying a configuration's connections without changing anything."""

import socket
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import closing
from typing import NamedTuple

from bidder import streams
from bidder.config import Config, ConfigError, KafkaConfig
from bidder.store import schema, tables
from bidder.store.campaigns import definitions
from bidder.store.events.instances import Instances
from bidder.store.sql import postgres
from bidder.store.sql.database import Database, StoreError
from bidder.streams import StreamError

DATABASE_SECONDS = 20
_SHOWN = 4


class Finding(NamedTuple):
    part: str
    ok: bool
    detail: str


def check(config: Config) -> Iterator[Finding]:
    """Raises ConfigError for a wrong start_bid, which only the database can judge."""
    yield _try("database", lambda: _in_time(lambda: _database(config)))
    if kafka := config.kafka:
        yield _try("kafka", lambda: _kafka(config, kafka))
    if problem := _listen_problem(config.host):
        yield Finding("listen", False, problem)


def _kafka(config: Config, kafka: KafkaConfig) -> str:
    with closing(Database(config.database)) as database:
        instances = Instances(database, kafka.events_topic) if database.shared else None
        found = streams.probe(kafka, instances)
    streams.check_sizes(kafka, config.campaigns)
    return found


def _try(part: str, attempt: Callable[[], str]) -> Finding:
    try:
        return Finding(part, True, attempt())
    except definitions.StartError:
        raise
    except (StoreError, StreamError, ConfigError) as error:
        return Finding(part, False, str(error))


def _in_time(attempt: Callable[[], str]) -> str:
    """A server that freezes after the login would otherwise be waited for without end."""
    outcome: Future[str] = Future()

    def work() -> None:
        try:
            outcome.set_result(attempt())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        return outcome.result(DATABASE_SECONDS)
    except TimeoutError:
        raise StoreError(f"no answer within {DATABASE_SECONDS} s") from None


def _database(config: Config) -> str:
    with closing(Database(config.database)) as database:
        database.check_path()
        version = schema.version(database)
        migrating = version != schema.current()
        if database.shared:
            with database.read() as tx:
                missing = postgres.missing_rights(tx, list(tables.metadata.tables), migrating)
            if missing:
                more = f"; and {len(missing) - _SHOWN} more" if len(missing) > _SHOWN else ""
                raise StoreError(f"{database}: {'; '.join(missing[:_SHOWN])}{more}")
        if version is None:
            schema.check_names_are_free(database)
            for settings in config.campaigns:
                definitions.check_start(settings)
        else:
            with database.read() as tx:
                definitions.check(tx, config, is_first_format=version == "0001")
        if migrating:
            return f"{database}, which `run` will {'upgrade' if version else 'set up'}"
        return str(database)


def _listen_problem(host: str) -> str | None:
    """Only the address is tried: the port may be held by the bidder that is being checked."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.socket(family) as trial:
            trial.bind((host, 0))
    except OSError as error:
        return f"cannot listen on {host}: {error.strerror}"
    return None
