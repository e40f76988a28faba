"""Ask where partitions begin or end, without waiting for a broker that is silent."""

from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import Future, wait
from typing import Any, NamedTuple

from kafka import OffsetSpec, errors
from kafka.protocol.consumer import ListOffsetsRequest

from bidder.outage import explain
from bidder.streams.clients import Admin
from bidder.streams.topics import NO_LEADER, Topic

WAIT_SECONDS = 0.5  # A later answer is picked up by a later call.


class Answer(NamedTuple):
    offset: int
    asked_at: int
    epoch: int  # of the leader that was asked


class _Question(NamedTuple):
    response: Future[Any]
    asked_at: int
    epochs: dict[int, int]


class Offsets:
    """Keeps at most one request open to each leader. `failures` says who did not answer.

    An end includes open transactions, since committed records can be waiting behind those.
    """

    def __init__(self, admin: Admin, which: OffsetSpec) -> None:
        self._admin, self._which = admin, which
        self._open: dict[int, _Question] = {}
        self.failures: dict[int, str] = {}

    def ask(self, topic: Topic, partitions: Iterable[int], now: int) -> dict[int, Answer]:
        """The answers that have come, to this call or an earlier one."""
        led: defaultdict[int, dict[int, int]] = defaultdict(dict)
        for number in partitions:
            led[topic.layout[number].leader][number] = topic.layout[number].epoch
        self.failures |= dict.fromkeys(led.pop(-1, {}), NO_LEADER)
        new = {
            leader: _Question(self._submit(topic.name, leader, epochs), now, epochs)
            for leader, epochs in led.items()
            if leader not in self._open
        }
        self._open |= new
        wait([each.response for each in new.values()], WAIT_SECONDS)
        answers: dict[int, Answer] = {}
        for leader in [leader for leader, each in self._open.items() if each.response.done()]:
            question = self._open.pop(leader)
            answers |= self._read(leader, question, led.get(leader, {}))
        return answers

    def _submit(self, name: str, leader: int, epochs: dict[int, int]) -> Future[Any]:
        topic = ListOffsetsRequest.ListOffsetsTopic
        partitions = [
            topic.ListOffsetsPartition(
                partition_index=number, current_leader_epoch=epoch, timestamp=self._which
            )
            for number, epoch in epochs.items()
        ]
        topics = [topic(name=name, partitions=partitions)]
        request = ListOffsetsRequest(replica_id=-1, isolation_level=0, topics=topics, min_version=1)
        return self._admin.submit(request, leader)

    def _read(self, leader: int, question: _Question, led: dict[int, int]) -> dict[int, Answer]:
        """Only what concerns the partitions that this broker still leads."""
        ours = question.epochs.keys() & led.keys()
        if error := question.response.exception():
            self.failures |= dict.fromkeys(ours, f"broker {leader}: {explain(error)}")
            return {}
        answers = {}
        for topic in question.response.result().topics:
            for each in topic.partitions:
                if (number := each.partition_index) not in ours:
                    continue
                if each.error_code:
                    self.failures[number] = errors.for_code(each.error_code).__name__
                else:
                    self.failures.pop(number, None)
                    epoch = question.epochs[number]
                    answers[number] = Answer(each.offset, question.asked_at, epoch)
        return answers
