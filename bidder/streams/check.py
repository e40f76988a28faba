"""Whether `run` would work on this Kafka, found out without changing anything."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

from kafka.admin import ACLOperation
from kafka.protocol.metadata import MetadataRequest

from bidder.config import KafkaConfig
from bidder.outage import explain
from bidder.streams import members, topics
from bidder.streams.clients import BROKERS_TRIED, Admin, open_admin
from bidder.streams.errors import StreamError, by_cause, stream_errors
from bidder.streams.members import Census, Registry, describe_group
from bidder.streams.topics import Topic

_RIGHTS = {
    "Read": ACLOperation.READ,
    "Write": ACLOperation.WRITE,
    "DescribeConfigs": ACLOperation.DESCRIBE_CONFIGS,
}


def probe(config: KafkaConfig, registry: Registry | None = None) -> str:
    """Describe the broker and the topics in one line, or raise StreamError with every problem.

    The consumer group is examined only with a `registry`, since only instances that share a
    database use one. It ends within `time_limit(config)` seconds.
    """
    where = f"Kafka at {config.bootstrap_servers}"
    outcome: Future[str] = Future()

    def examine() -> None:
        try:
            with stream_errors(f"cannot read the topics of {where}"), open_admin(config) as admin:
                notes = _Examination(admin, config).run(registry)
            outcome.set_result("; ".join([f"{where} answers", *notes]))
        except Exception as error:
            outcome.set_exception(error)

    # A daemon, because a look-up in the DNS cannot be interrupted, only left behind.
    thread = threading.Thread(target=examine, name="kafka-check", daemon=True)
    thread.start()
    thread.join(limit := time_limit(config))
    if not outcome.done():
        raise StreamError(f"{where} did not answer every question within {limit:g} s")
    return outcome.result()


def time_limit(config: KafkaConfig) -> float:
    """40 s by default: to connect, to lose three requests, and to see a dead member dropped."""
    waits = BROKERS_TRIED * (config.connect_timeout_ms + config.request_timeout_ms)
    return (waits + config.session_timeout_ms) / 1000 + members.SPARE_LOOKS + 1


class _Examination:
    def __init__(self, admin: Admin, config: KafkaConfig) -> None:
        self._admin, self._config = admin, config
        self._notes: list[str] = []

    def run(self, registry: Registry | None) -> list[str]:
        config, problems = self._config, []
        steps = [
            self._brokers(),
            self._topic(config.events_topic, "Read"),
            self._topic(config.bids_topic, "Write"),
            *([self._group(registry)] if registry else []),
        ]
        for step in steps:
            try:
                for problem in step:
                    problems.append(problem)
            except StreamError as error:
                problems.append(str(error))
        if problems:
            raise StreamError("; ".join(problems))
        return self._notes

    def _brokers(self) -> Iterator[str]:
        """The bootstrap server may answer while the addresses that it hands out do not."""
        asked = [
            (broker, self._admin.submit(MetadataRequest(topics=[]), broker.node_id))
            for broker in topics.metadata(self._admin, []).brokers
        ]
        for broker, response in asked:
            if error := response.exception():
                yield (
                    f"broker {broker.node_id} does not answer at {broker.host}:{broker.port}: "
                    f"{explain(error)}. Check that it is up, and its advertised.listeners"
                )

    def _topic(self, name: str, right: str) -> Iterator[str]:
        admin, config = self._admin, self._config
        topic = topics.describe(admin, name)
        (listed,) = topics.metadata(admin, [name], rights=True).topics
        granted = listed.authorized_operations
        yield from self._rights(f"the topic {name}", granted, right, "DescribeConfigs")
        if topic is None:
            shape = topics.create(admin, config, name, dry_run=True)
            self._notes.append(f"{name} will be created with {shape}")
        else:
            self._notes.append(f"{name} has {topics.shape(topic.partitions, topic.replicas)}")
            yield from filter(None, self._health(topic))

    def _health(self, topic: Topic) -> Iterator[str | None]:
        yield topics.replication_problem(self._config, topic, topics.count_brokers(self._admin))
        if (settings := topics.settings_of(self._admin, topic.name)) is None:
            self._notes.append(f"it does not tell the settings of {topic.name}")
        elif topic.name == self._config.events_topic:
            yield topics.compaction_problem(topic.name, settings)
        least = int((settings or {}).get("min.insync.replicas") or 1)
        too_few = f"fewer replicas are in sync than min.insync.replicas={least}"
        causes = {
            number: topics.NO_LEADER if each.leader < 0 else too_few
            for number, each in topic.layout.items()
            if each.leader < 0 or each.in_sync < min(least, each.replicas)
        }
        if causes:
            yield f"{topic.name} cannot be written: {by_cause(causes)}"

    def _group(self, registry: Registry) -> Iterator[str]:
        group, census = describe_group(self._admin, self._config), Census(self._config)
        yield from self._rights(f"the group {self._config.group}", group.rights, "Read")
        while True:
            census.look(group, registry)
            if census.problem:
                yield census.problem
                return
            if census.may_join and all(m in census.ours for m in group.members if m.partitions):
                return
            time.sleep(members.LOOK_SECONDS)
            group = describe_group(self._admin, self._config)

    def _rights(self, resource: str, granted: Any, *needed: str) -> Iterator[str]:
        if granted is None:
            self._notes.append(f"it does not tell this login's rights on {resource}")
        elif missing := [name for name in needed if _RIGHTS[name].value not in granted]:
            yield f"this login lacks {' and '.join(missing)} on {resource}"
