"""Look at the two topics, and create them."""

import logging
import time
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from kafka import errors
from kafka.admin import ConfigResourceType
from kafka.protocol.admin import DescribeClusterRequest, DescribeConfigsRequest
from kafka.protocol.metadata import MetadataRequest

from bidder.config import KafkaConfig
from bidder.streams.clients import Admin, open_admin
from bidder.streams.errors import StreamError, stream_errors

log = logging.getLogger(__name__)

REPLICAS = 3
NO_LEADER = "no broker leads it"


class Partition(NamedTuple):
    leader: int  # -1 if there is none
    epoch: int
    replicas: int
    in_sync: int


@dataclass(frozen=True)
class Topic:
    """Topics are equal whichever brokers hold their partitions at the moment."""

    name: str
    id: str
    partitions: int
    layout: dict[int, Partition] = field(compare=False)

    @property
    def replicas(self) -> int:
        return min(each.replicas for each in self.layout.values())


def ensure_topics(config: KafkaConfig) -> None:
    """Create the topics that are missing, or raise StreamError. Others are left as they are."""
    attempt = f"cannot create the topics on Kafka at {config.bootstrap_servers}"
    with stream_errors(attempt), open_admin(config) as admin:
        for name in (config.events_topic, config.bids_topic):
            find_or_create(admin, config, name)


def find_or_create(admin: Admin, config: KafkaConfig, name: str) -> Topic:
    if (topic := describe(admin, name)) is None:
        create(admin, config, name)
        deadline = time.monotonic() + config.request_timeout_ms / 1000
        while (topic := describe(admin, name)) is None:
            if time.monotonic() > deadline:
                raise StreamError(f"Kafka does not list {name} yet")
            time.sleep(0.05)
    return topic


def metadata(admin: Admin, names: list[str], *, rights: bool = False) -> Any:
    response = admin.ask(
        MetadataRequest(
            topics=[MetadataRequest.MetadataRequestTopic(name=name) for name in names],
            allow_auto_topic_creation=False,
            include_cluster_authorized_operations=False,
            include_topic_authorized_operations=rights,
        )
    )
    admin.learn(response)
    return response


def describe(admin: Admin, name: str) -> Topic | None:
    """The topic, if it exists."""
    (topic,) = metadata(admin, [name]).topics
    error = errors.for_code(topic.error_code)
    if error is errors.UnknownTopicOrPartitionError:
        return None
    if error is not errors.NoError:
        advice = ". Grant Describe on it" if issubclass(error, errors.AuthorizationError) else ""
        raise StreamError(f"Kafka will not describe the topic {name}: {error.__name__}{advice}")
    layout = {
        each.partition_index: Partition(
            each.leader_id, each.leader_epoch, len(each.replica_nodes), len(each.isr_nodes)
        )
        for each in topic.partitions
    }
    return Topic(name, str(topic.topic_id or ""), len(layout), layout)


def settings_of(admin: Admin, name: str) -> dict[str, str] | None:
    """Those of the topic's settings that matter here, or None if Kafka will not tell."""
    keys = ["cleanup.policy", "min.insync.replicas", "max.message.bytes"]
    resource = ConfigResourceType.TOPIC, name, keys
    with suppress(errors.IncompatibleBrokerVersion):
        (result,) = admin.ask(DescribeConfigsRequest(resources=[resource])).results
        if (error := errors.for_code(result.error_code)) is errors.NoError:
            return {each.name: each.value for each in result.configs}
        if issubclass(error, errors.RetriableError):
            raise StreamError(f"Kafka cannot tell the settings of {name} yet: {error.__name__}")
    return None


def compaction_problem(name: str, settings: dict[str, str]) -> str | None:
    policy = settings.get("cleanup.policy") or ""
    if "compact" not in policy.lower():
        return None
    return (
        f"the events topic {name} has cleanup.policy={policy}, so Kafka keeps only the last "
        "event of each campaign. Set cleanup.policy=delete"
    )


def replication_problem(config: KafkaConfig, topic: Topic, brokers: int) -> str | None:
    wanted = config.replication_factor or min(2, brokers)
    if topic.replicas >= wanted:
        return None
    return (
        f"{topic.name} has {counted(topic.replicas, 'replica')} on a cluster of "
        f"{counted(brokers, 'broker')}; expected at least {wanted}. Add replicas with "
        f"kafka-reassign-partitions, or accept that with replication_factor = {topic.replicas}"
    )


def count_brokers(admin: Admin) -> int:
    """From Kafka 4.0, this includes those that are down."""
    request = DescribeClusterRequest(include_fenced_brokers=True, min_version=2)
    with suppress(errors.KafkaError):
        if brokers := admin.ask(request).brokers:
            return len(brokers)
    return len(metadata(admin, []).brokers)


def create(admin: Admin, config: KafkaConfig, name: str, *, dry_run: bool = False) -> str:
    """Create a topic, or with `dry_run` only ask whether we may. Returns its shape in words."""
    replicas = config.replication_factor or min(REPLICAS, count_brokers(admin))
    # A write then survives one broker, and one broker may be away.
    settings = {"min.insync.replicas": "2" if replicas >= 3 else "1"}
    if name == config.events_topic:
        settings["cleanup.policy"] = "delete"
    # Managed services refuse some settings, or any replication but their own.
    for factor, configs in ((replicas, settings), (config.replication_factor or -1, {})):
        wanted = {"num_partitions": config.partitions, "replication_factor": factor}
        (answer,) = admin.create_topics(
            {name: wanted | {"configs": configs}}, validate_only=dry_run, raise_errors=False
        )["topics"]
        error = errors.for_code(answer["error_code"])
        if error not in (errors.PolicyViolationError, errors.InvalidConfigurationError):
            break
    if error not in (errors.NoError, errors.TopicAlreadyExistsError):
        cause = (answer.get("error_message") or error.__name__).rstrip(".")
        if issubclass(error, errors.AuthorizationError):
            cause += ". Grant Create on it, or create it yourself"
        raise StreamError(f"Kafka will not create the topic {name}: {cause}")
    made = shape(config.partitions, factor)
    if error is errors.NoError and not dry_run:
        log.info("Created the topic %s with %s", name, made)
    return made


def shape(partitions: int, replicas: int) -> str:
    return counted(partitions, "partition") + (f" of {replicas} replicas" if replicas > 1 else "")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
