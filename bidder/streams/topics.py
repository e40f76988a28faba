"""Look at the two topics, and create them."""

import logging
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

from kafka import OffsetSpec, TopicPartition, errors

from bidder.config import KafkaConfig
from bidder.streams.clients import TIMEOUT_MS, StreamError, open_admin, stream_errors

log = logging.getLogger(__name__)


class Topic(NamedTuple):
    name: str
    id: str
    partitions: int


def probe(config: KafkaConfig) -> str:
    """Describe the broker and the topics in one line, or raise StreamError. Creates nothing."""
    where = f"Kafka at {config.bootstrap_servers}"
    with stream_errors(f"cannot read the topics of {where}"), open_admin(config) as admin:
        found = describe(admin, _names(config))
    states = [
        f"{name} has {_partitions(found[name].partitions)}"
        if name in found
        else f"{name} will be created with {_partitions(config.partitions)}"
        for name in _names(config)
    ]
    return f"{where} answers; {'; '.join(states)}"


def ensure_topics(config: KafkaConfig) -> None:
    """Create the topics that are missing, or raise StreamError. Others are left as they are."""
    attempt = f"cannot create the topics on Kafka at {config.bootstrap_servers}"
    with stream_errors(attempt), open_admin(config) as admin:
        find_or_create(admin, config)


def find_or_create(admin: Any, config: KafkaConfig) -> dict[str, Topic]:
    names = _names(config)
    found = describe(admin, names)
    if missing := [name for name in names if name not in found]:
        _create(admin, missing, config.partitions)
        deadline = time.monotonic() + TIMEOUT_MS / 1000
        while (found := describe(admin, names)).keys() != set(names):
            if time.monotonic() > deadline:
                raise StreamError(f"Kafka does not list {' and '.join(missing)} yet")
            time.sleep(0.05)
    return found


def describe(admin: Any, names: list[str]) -> dict[str, Topic]:
    """Those of the named topics that exist."""
    found = {}
    for topic in admin.describe_topics(names):
        name, error = topic["name"], errors.for_code(topic["error_code"])
        if error is errors.NoError:
            found[name] = Topic(name, str(topic.get("topic_id") or ""), len(topic["partitions"]))
        elif error is not errors.UnknownTopicOrPartitionError:
            raise StreamError(f"Kafka will not describe the topic {name}: {error.__name__}")
    return found


def first_offsets(admin: Any, topic: Topic, partitions: Iterable[int]) -> dict[int, int]:
    return _offsets(admin, topic, partitions, OffsetSpec.EARLIEST)


def end_offsets(admin: Any, topic: Topic, partitions: Iterable[int]) -> dict[int, int]:
    """The ends, open transactions included: committed records can be waiting behind those."""
    return _offsets(admin, topic, partitions, OffsetSpec.LATEST)


def _offsets(admin: Any, topic: Topic, partitions: Iterable[int], which: Any) -> dict[int, int]:
    wanted = {TopicPartition(topic.name, partition): which for partition in partitions}
    answers = admin.list_partition_offsets(wanted, isolation_level="read_uncommitted")
    return {key.partition: answer.offset for key, answer in answers.items()}


def _create(admin: Any, names: list[str], partitions: int) -> None:
    wanted = {name: {"num_partitions": partitions} for name in names}
    for topic in admin.create_topics(wanted, raise_errors=False)["topics"]:
        error = errors.for_code(topic["error_code"])
        if error is errors.NoError:
            log.info("Created the topic %s with %s", topic["name"], _partitions(partitions))
        elif error is not errors.TopicAlreadyExistsError:
            cause = topic.get("error_message") or error.__name__
            raise StreamError(f"Kafka will not create the topic {topic['name']}: {cause}")


def _names(config: KafkaConfig) -> list[str]:
    return [config.events_topic, config.bids_topic]


def _partitions(count: int) -> str:
    return f"{count} partition{'' if count == 1 else 's'}"
