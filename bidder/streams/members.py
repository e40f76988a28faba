"""Who is in the consumer group, and which of them belong to another deployment.

Deployments that shared a group would each get a part of the sales. So every instance keeps
renewing a row in its database, and names that row in its client id. A member is ours only while
its row is seen to change: a copy of the database has the row too, but there it stands still.
"""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from kafka import errors
from kafka.protocol.admin import DescribeGroupsRequest
from kafka.protocol.consumer.metadata import ConsumerProtocolAssignment
from kafka.protocol.metadata import FindCoordinatorRequest

from bidder.config import KafkaConfig
from bidder.streams.clients import CLIENT_ID, Admin
from bidder.streams.errors import StreamError

LOOK_SECONDS = 1.0
SPARE_LOOKS = 5  # beyond the session timeout, in which a member of ours that died is dropped
VACANT_LOOKS = 180  # for which a group that another deployment has left is kept for its return


class Registry(Protocol):
    """What the group needs from the database. Any method may raise, and is retried."""

    owner: str

    def renew(self, group: str | None) -> None:
        """Change this instance's row, or write it again if it was lost. It is in `group`."""

    def has_been_in(self, group: str) -> bool:
        """Was an instance of this very database in the group? A copy's rows don't say so."""

    def signs_of_life(self) -> tuple[Mapping[str, int], Mapping[int, int]]:
        """When each instance was last seen, and the caught-up time of each partition."""


class Member(NamedTuple):
    id: str
    client: str
    host: str
    partitions: frozenset[int]  # of the events topic


class Group(NamedTuple):
    members: list[Member]
    rebalancing: bool  # If so, it is not known who holds what.
    rights: Any  # the operations that we may perform on it, if Kafka tells


def client_id(owner: str) -> str:
    return f"{CLIENT_ID}-{owner}"


def describe_group(admin: Admin, config: KafkaConfig) -> Group:
    deadline = time.monotonic() + config.request_timeout_ms / 1000
    while True:
        try:
            found = _describe(admin, config.group)
            break
        except errors.IncompatibleBrokerVersion:  # Not every service that speaks Kafka can tell.
            return Group([], False, None)
        except errors.AuthorizationError as error:
            raise StreamError(
                f"Kafka will not describe the group {config.group}: {type(error).__name__}. "
                "Grant Read on it"
            ) from None
        except errors.RetriableError as error:
            if time.monotonic() > deadline:
                raise StreamError(
                    f"the group {config.group} has no coordinator: {type(error).__name__}. "
                    "Check that every partition of __consumer_offsets has a leader"
                ) from None
            time.sleep(0.1)
    members = [
        Member(each.member_id, each.client_id, each.client_host, _held(each, config.events_topic))
        for each in found.members
    ]
    rebalancing = bool(members) and found.group_state != "Stable"
    return Group(members, rebalancing, found.authorized_operations)


def _describe(admin: Admin, name: str) -> Any:
    found = admin.ask(FindCoordinatorRequest(key=name, key_type=0, max_version=3))
    if not found.error_code:
        # Later versions answer for a group that is still to be made with an error, and no rights.
        request = DescribeGroupsRequest(
            groups=[name], include_authorized_operations=True, max_version=5
        )
        (found,) = admin.submit(request, found.node_id).result().groups
    if found.error_code:
        raise errors.for_code(found.error_code)
    return found


def _held(member: Any, topic: str) -> frozenset[int]:
    if not member.member_assignment:
        return frozenset()
    keys = ConsumerProtocolAssignment.decode(member.member_assignment).partitions()
    return frozenset(key.partition for key in keys if key.topic == topic)


@dataclass
class _Record:
    sign: object
    has_changed: bool = False
    still_for: int = 0  # looks, so that time in which we could not look counts against nobody


class Census:
    """Sorts the members into ours and foreign, over a series of looks."""

    def __init__(self, config: KafkaConfig) -> None:
        self._group_name = config.group
        self._patience = config.session_timeout_ms // 1000 + SPARE_LOOKS
        self._records: dict[tuple[str, frozenset[int]], _Record] = {}
        self._kept_for = 0  # more looks
        self.ours: list[Member] = []
        self.foreign: list[Member] = []  # those that hold partitions
        self.may_join = False  # whether the group is free, or already has a member of ours

    def look(self, group: Group, registry: Registry) -> None:
        seen_at, caught_up_at = registry.signs_of_life() if group.members else ({}, {})
        signs = {client_id(owner): time for owner, time in seen_at.items()}
        records, ours, foreign = {}, [], []
        for member in group.members:
            # The first release names no row. Its sign of life is that its partitions advance,
            # which means nothing once we have begun to read them in its place.
            unnamed = member.client == CLIENT_ID
            key = member.id, member.partitions if unnamed else frozenset()
            times = [caught_up_at.get(number) for number in sorted(member.partitions)]
            sign = times if unnamed else signs.get(member.client)
            record = records[key] = self._records.get(key) or _Record(sign)
            if sign not in (record.sign, None) and not (unnamed and member in self.foreign):
                record = records[key] = _Record(sign, has_changed=True)
            record.still_for += 1
            if record.still_for <= self._patience:
                ours += [member] if record.has_changed else []
            elif member.partitions:
                foreign.append(member)
        self._records, self.ours, self.foreign = records, ours, foreign
        taken = group.rebalancing or any(member.partitions for member in group.members)
        self._kept_for = VACANT_LOOKS if foreign else max(self._kept_for - (not taken), 0)
        self.may_join = bool(ours) or not (taken or self._kept_for)

    def adopted_by(self, owner: str) -> frozenset[int]:
        """The foreign members' partitions all fall to the first of our instances."""
        named = (member.client for member in self.ours if member.client != CLIENT_ID)
        if min(named, default=None) != client_id(owner):
            return frozenset()
        return frozenset(number for member in self.foreign for number in member.partitions)

    @property
    def problem(self) -> str | None:
        if not self.foreign:
            if self.may_join or not self._kept_for:
                return None
            return (
                f"the consumer group {self._group_name} is shared with another deployment, which "
                "may be restarting. Give each deployment its own group in [kafka]"
            )
        first = self.foreign[0]
        return (
            f"the consumer group {self._group_name} is shared with another deployment: its member "
            f"{first.client} at {first.host.lstrip('/')} does not use this database. "
            "Give each deployment its own group in [kafka]"
        )
