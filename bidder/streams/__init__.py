"""Kafka in and out: events to a sink, bids to their topic. Times are Unix microseconds.

Whatever needs kafka-python is imported at first use, so a deployment without Kafka never loads it.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bidder.messages.feed import Position
from bidder.streams.assignment import Assignment
from bidder.streams.errors import StreamError, Undelivered
from bidder.streams.sink import Sink

if TYPE_CHECKING:
    from bidder.streams.check import probe
    from bidder.streams.consumer import EventConsumer
    from bidder.streams.producer import BidProducer
    from bidder.streams.sizes import check_sizes
    from bidder.streams.topics import ensure_topics

__all__ = [
    "Assignment",
    "BidProducer",
    "EventConsumer",
    "Position",
    "Sink",
    "StreamError",
    "Undelivered",
    "check_sizes",
    "ensure_topics",
    "probe",
]

_MODULES = {
    "BidProducer": "producer",
    "EventConsumer": "consumer",
    "check_sizes": "sizes",
    "ensure_topics": "topics",
    "probe": "check",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
