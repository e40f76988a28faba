"""PostgreSQL as operators run it: read-only spells, poolers, copies and few rights."""

import socket
import uuid
from contextlib import closing, contextmanager

import psycopg
import pytest
from sqlalchemy import make_url, text

from bidder.config import load
from bidder.service import check
from bidder.store.sql.database import Unavailable
from tests.deployment import MINUTE, Deployment, write_config
from tests.trading import audited, trade

MANY = [{"id": f"sale {n}", "tick": 1, "value": 1} for n in range(100)]


def execute(url, statement):
    with psycopg.connect(url.replace("+psycopg", ""), autocommit=True) as connection:
        connection.execute(statement)


def finding(url, tmp_path):
    return next(check.check(load(write_config(tmp_path / "checked.toml", database=url))))


@contextmanager
def role(url):
    """A user who may only log in, and the URL for that."""
    name = f"gold_{uuid.uuid4().hex}"
    execute(url, f"CREATE ROLE {name} LOGIN PASSWORD 'secret'")
    execute(url, f"REVOKE TEMP ON DATABASE {make_url(url).database} FROM PUBLIC")
    execute(url, "REVOKE CREATE ON SCHEMA public FROM PUBLIC")
    try:
        yield name, make_url(url).set(username=name, password="secret").render_as_string(False)
    finally:
        execute(url, f"DROP OWNED BY {name}; DROP ROLE {name}")


def test_ticks_resume_after_a_read_only_spell(own_postgres, tmp_path):
    with closing(Deployment(tmp_path / "gold.toml", database=own_postgres.url)) as shop:
        shop.tick()
        with own_postgres.read_only():
            with pytest.raises(Unavailable, match="read-only"):
                shop.step(after=MINUTE)
            assert "read-only" in finding(own_postgres.url, tmp_path).detail
        shop.step()
        assert shop.bid()["tick"] == 2


def test_a_sequence_behind_its_table_is_moved_on(postgres_url, tmp_path):
    with closing(Deployment(tmp_path / "gold.toml", database=postgres_url)) as shop:
        shop.tick()
        shop.post(*MANY[:50], b"garbage")
        with shop.bidder.database.write() as tx:
            tx.execute(text("DELETE FROM events WHERE seq < 9; DELETE FROM inbox WHERE seq < 9"))
        for sequence in ("events_seq_seq", "rejected_id_seq"):
            execute(postgres_url, f"ALTER SEQUENCE {sequence} RESTART")
        assert shop.post(*MANY[50:], b"rubbish").accepted == 50
        shop.tick()
        assert (shop.status().value, shop.rows("SELECT count(*) FROM rejected")) == (92, [(2,)])


def test_it_works_through_pgbouncer_in_transaction_mode(pooled_url, tmp_path):
    assert finding(pooled_url, tmp_path).ok
    with closing(Deployment(tmp_path / "gold.toml", database=pooled_url)) as shop:
        trade(shop, 12)
        assert shop.post(*MANY).accepted == 100
        shop.tick()
        assert (shop.rows("SELECT count(*) FROM inbox"), audited(shop).ticks) == ([(0,)], 13)


def test_check_names_the_missing_right_and_temp_is_not_one(postgres_url, tmp_path):
    with role(postgres_url) as (name, url):
        assert finding(url, tmp_path)[1:2] == (False,)
        assert "may not create tables in the schema public" in finding(url, tmp_path).detail
        execute(postgres_url, f"GRANT CREATE ON SCHEMA public TO {name}")
        assert finding(url, tmp_path).ok
        with closing(Deployment(tmp_path / "gold.toml", database=url)) as shop:
            shop.tick()
            shop.post(*MANY)
            shop.tick()
            assert shop.rows("SELECT value FROM progress") == [(100,)]
        execute(postgres_url, f"REVOKE DELETE ON inbox FROM {name}")
        assert f"{name} lacks DELETE on inbox" in finding(url, tmp_path).detail


def test_check_finds_another_programs_table(postgres_url, tmp_path):
    execute(postgres_url, "CREATE TABLE campaigns (id int)")
    assert "a table of its own named campaigns" in finding(postgres_url, tmp_path).detail


def test_check_gives_up_on_a_silent_server(tmp_path, monkeypatch):
    monkeypatch.setattr(check, "DATABASE_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        url = f"postgresql://gold@127.0.0.1:{silent.getsockname()[1]}/gold"
        assert finding(url, tmp_path)[1:] == (False, "no answer within 0.2 s")
