import os
import subprocess
import sys
from pathlib import Path

import pytest
from sqlalchemy import NullPool, create_engine, inspect, text


def test_each_test_gets_an_empty_database(database_url):
    assert inspect(create_engine(database_url, poolclass=NullPool)).get_table_names() == []


def test_a_private_postgres_comes_back_with_its_data(own_postgres):
    engine = create_engine(own_postgres.url, poolclass=NullPool)
    with engine.begin() as connection:
        connection.execute(text("CREATE TABLE kept AS SELECT 7 AS number"))
    for fault in (own_postgres.kill, own_postgres.stop):
        fault()
        assert not own_postgres.answers()
        own_postgres.start()
        with engine.connect() as connection:
            assert connection.scalar(text("SELECT number FROM kept")) == 7


@pytest.mark.parametrize(("ci", "summary"), [("", "1 skipped"), ("true", "1 failed")])
def test_a_skip_is_a_failure_in_ci_only(tmp_path, ci, summary):
    (tmp_path / "test_skip.py").write_text("import pytest\ndef test_it(): pytest.skip('why')")
    run = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "tests.conftest"],
        cwd=tmp_path,
        env=os.environ | {"CI": ci, "PYTHONPATH": str(Path(__file__).parents[2])},
        capture_output=True,
        text=True,
    )
    assert summary in run.stdout
