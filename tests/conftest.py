"""Fixtures for real servers and data, and the rule that nothing is skipped in CI."""

import gc
import os
import shutil
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pytest

from bidder.store import schema
from bidder.store.sql.database import Database
from tests import servers


@contextmanager
def _or_skip(server):
    with ExitStack() as stack:
        try:
            running = stack.enter_context(server)
        except servers.Unavailable as reason:
            pytest.skip(str(reason))
        yield running


@pytest.fixture(scope="session")
def kafka():
    """A broker at `.address`. Other tests use it too, so give topics and groups unique names."""
    with _or_skip(servers.shared_kafka()) as server:
        yield server


@pytest.fixture
def own_kafka():
    """A running broker for this test alone, with `.stop()`, `.kill()` and `.start()`."""
    with _or_skip(servers.private_kafka()) as server:
        yield server


@pytest.fixture(scope="session")
def postgres():
    with _or_skip(servers.shared_postgres()) as server:
        yield server


@pytest.fixture
def own_postgres():
    """A running server for this test alone, with `.url`, `.stop()`, `.kill()` and `.start()`."""
    with _or_skip(servers.private_postgres()) as server:
        yield server


@pytest.fixture
def replicated_postgres():
    """A server for this test alone, with `.stall_replica()` and `.fail_over()`."""
    with _or_skip(servers.postgres.replicated_postgres()) as server:
        yield server


@pytest.fixture
def pooled_url(postgres_url):
    """An empty database, behind PgBouncer in transaction mode."""
    with _or_skip(servers.postgres.pgbouncer(postgres_url)) as url:
        yield url


@pytest.fixture
def postgres_url(postgres):
    """The SQLAlchemy URL of an empty database."""
    with postgres.database() as url:
        yield url


@pytest.fixture(params=["sqlite", "postgresql"])
def database_url(request, tmp_path):
    """The URL of a database with no rows, once of each kind.

    For `deploy` it is a copy of one that has the tables, which saves a migration.
    """
    copied = "deploy" in request.fixturenames
    if request.param == "sqlite":
        if copied:
            shutil.copyfile(request.getfixturevalue("migrated_sqlite"), tmp_path / "gold.db")
        yield f"sqlite:///{tmp_path / 'gold.db'}"
        return
    like = request.getfixturevalue("migrated_postgres") if copied else None
    with request.getfixturevalue("postgres").database(like) as url:
        yield url


def _migrate(url):
    with closing(Database(url)) as database:
        schema.migrate(database)


@pytest.fixture(scope="session")
def migrated_sqlite(tmp_path_factory):
    path = tmp_path_factory.mktemp("migrated") / "gold.db"
    _migrate(f"sqlite:///{path}")
    return path


@pytest.fixture(scope="session")
def migrated_postgres(postgres):
    with postgres.database() as url:
        _migrate(url)
        yield url


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public data sets, which are not part of the repository."""
    folder = os.environ.get("GOLD_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip(f"GOLD_TEST_DATA should name the folder of data sets; found {folder!r}")
    return Path(folder).resolve()


def pytest_collection_finish():
    gc.freeze()  # Every full collection would walk all that the tests have imported.
    gc.set_threshold(50_000)


def _fail_skip_in_ci(report):
    in_ci = os.environ.get("CI", "").lower() not in ("", "0", "false")
    if in_ci and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"Nothing may be skipped in CI. {report.longrepr[2]}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return _fail_skip_in_ci((yield))
