"""Kafka in and out: events to a sink, bids to their topic. Times are Unix microseconds."""

from bidder.messages.feed import Position
from bidder.streams.assignment import Assignment
from bidder.streams.clients import StreamError
from bidder.streams.consumer import EventConsumer
from bidder.streams.producer import BidProducer
from bidder.streams.sink import Sink
from bidder.streams.topics import ensure_topics, probe

__all__ = [
    "Assignment",
    "BidProducer",
    "EventConsumer",
    "Position",
    "Sink",
    "StreamError",
    "ensure_topics",
    "probe",
]
