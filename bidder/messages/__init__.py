"""What crosses the wire: events in, bids and receipts out."""

from bidder.messages.bids import Bid, encode_bid
from bidder.messages.bodies import InvalidBody, Receipt, Rejection, split_body
from bidder.messages.events import decode_event
from bidder.messages.fields import (
    MAX_AMOUNT,
    MAX_BATCH,
    MAX_BODY_BYTES,
    MAX_DEPTH,
    MAX_EVENT_BYTES,
    MAX_ID_LENGTH,
    InvalidEvent,
)
from bidder.messages.forms import AMOUNTS, STATEMENTS, TOTALS, Event
from bidder.messages.times import format_time, parse_time

__all__ = [
    "AMOUNTS",
    "MAX_AMOUNT",
    "MAX_BATCH",
    "MAX_BODY_BYTES",
    "MAX_DEPTH",
    "MAX_EVENT_BYTES",
    "MAX_ID_LENGTH",
    "STATEMENTS",
    "TOTALS",
    "Bid",
    "Event",
    "InvalidBody",
    "InvalidEvent",
    "Receipt",
    "Rejection",
    "decode_event",
    "encode_bid",
    "format_time",
    "parse_time",
    "split_body",
]
