"""Deployments that have databases of their own, and the same consumer group."""

from contextlib import ExitStack, closing

import pytest
from sqlalchemy import text

from bidder.config import KafkaConfig, load
from bidder.service.check import check
from bidder.store import schema, tables
from bidder.store.events.instances import Instances
from bidder.store.sql.database import Database
from bidder.streams.members import Census, Group, Member
from tests.deployment import write_config
from tests.faults.scene import kafka_table
from tests.servers import wait_until
from tests.streams.rig import MemorySink, numbered

ALL = {0, 1, 2, 3}


@pytest.fixture
def database(monkeypatch):
    """database(url) sets one up."""
    monkeypatch.setattr("bidder.streams.members.LOOK_SECONDS", 0.1)
    monkeypatch.setattr("bidder.streams.members.VACANT_LOOKS", 10)
    with ExitStack() as stack:

        def set_up(url):
            schema.migrate(opened := stack.enter_context(closing(Database(url))))
            return opened

        yield set_up


def test_a_newcomer_with_a_copy_of_the_database_refuses_and_check_says_so(
    broker, sink, consume, database, postgres, postgres_url, tmp_path
):
    def finding(url):
        config = write_config(tmp_path / "gold.toml", database=url, kafka=kafka_table(broker))
        return next(each for each in check(load(config)) if each.part == "kafka")

    def start(sink, database, owner):
        registry = Instances(database, broker.events, owner)
        return consume(broker.config, sink, shared=True, registry=registry)

    production, copy = database(postgres_url), database(f"sqlite:///{tmp_path / 'copy.db'}")
    first = start(sink, production, "first")
    sink.catch_up()
    second = start(sink, production, "second")
    wait_until(lambda: len(first.partitions()) == len(second.partitions()) == 2)
    for owner in ("first", "second"):
        Instances(copy, broker.events, owner).renew()
    with production.write() as tx:  # as in a failover
        tx.execute(text("DELETE FROM instances"))

    staging = start(unwanted := MemorySink(), copy, "staging")
    assert finding(postgres_url).ok
    with postgres.database() as empty:
        refused = finding(empty)
    assert not refused.ok
    assert f"group {broker.name} is shared with another deployment" in refused.detail
    wait_until(lambda: "shared with another deployment" in (staging.consumer.problem or ""))
    wait_until(lambda: staging.metric("kafka_foreign_members") == 2)
    broker.write(numbered(40))
    sink.catch_up()
    assert (sorted(sink.payloads), unwanted.payloads) == (sorted(numbered(40)), [])
    assert len(first.partitions()) == len(second.partitions()) == 2

    first.stop()
    second.stop()
    wait_until(lambda: staging.partitions() == ALL and not staging.consumer.problem)


def test_an_incumbent_reads_the_partitions_of_a_stranger_that_joins_anyway(
    broker, sink, consume, database, tmp_path
):
    registry = Instances(database(f"sqlite:///{tmp_path / 'gold.db'}"), broker.events, "ours")
    incumbent = consume(broker.config, sink, shared=True, registry=registry)
    sink.catch_up()
    stranger = consume(broker.config, MemorySink(), shared=True)
    wait_until(lambda: len(stranger.partitions()) == 2)
    broker.write(numbered(40))
    sink.catch_up()
    assert sorted(sink.payloads) == sorted(numbered(40))
    assert incumbent.metric("kafka_foreign_members") == 1


def test_a_deployment_that_finds_its_group_taken_after_a_restart_still_reads_every_event(
    broker, sink, consume, database, postgres, postgres_url
):
    def start(sink, database, owner):
        registry = Instances(database, broker.events, owner)
        return consume(broker.config, sink, shared=True, registry=registry)

    production = database(postgres_url)
    first = start(sink, production, "first")
    wait_until(lambda: Instances(production, broker.events).has_been_in(broker.name))
    sink.catch_up()
    first.stop()
    with postgres.database() as url:
        copy = database(url)
        with production.read() as source, copy.write() as target:
            rows = source.execute(text("SELECT owner, seen_at, joined FROM instances")).all()
            target.insert(tables.instances, "owner seen_at joined", rows)
        assert not Instances(copy, broker.events).has_been_in(broker.name)
        staging = start(MemorySink(), copy, "staging")
        wait_until(lambda: staging.partitions() == ALL)
        start(sink, production, "second")
        broker.write(numbered(48))
        sink.catch_up()
        staging.stop()
        copy.close()
    assert sorted(sink.payloads) == sorted(numbered(48))


class Signs:
    def __init__(self):
        self.seen_at, self.caught_up_at = {}, {}

    def signs_of_life(self):
        return self.seen_at, self.caught_up_at


@pytest.mark.parametrize("client", ["gold-bidder-a", "gold-bidder"], ids=["named", "first release"])
def test_a_member_is_foreign_only_after_fifteen_looks_without_a_sign_of_life(client):
    census, signs = Census(KafkaConfig("127.0.0.1:1")), Signs()
    group = Group([member := Member("id", client, "/127.0.0.1", frozenset([1]))], False, None)
    census.look(group, signs)
    assert not census.may_join
    signs.seen_at["a"] = signs.caught_up_at[1] = 5
    for time in range(15):
        signs.seen_at["other"] = signs.caught_up_at[0] = time
        census.look(group, signs)
        assert (census.ours, census.foreign, census.may_join) == ([member], [], True)
    census.look(group, signs)
    assert (census.ours, census.foreign, census.may_join) == ([], [member], False)


def test_a_group_that_another_deployment_has_left_is_kept_for_it_for_three_minutes():
    census, signs = Census(KafkaConfig("127.0.0.1:1")), Signs()
    for _ in range(16):
        census.look(Group([Member("id", "other", "/", frozenset([1]))], False, None), signs)
    for _ in range(179):
        census.look(Group([], False, None), signs)
        assert not census.may_join
    assert "may be restarting" in census.problem
    census.look(Group([], False, None), signs)
    assert (census.may_join, census.problem) == (True, None)
