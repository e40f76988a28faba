"""The bid message, the same on Kafka and over HTTP."""

from collections.abc import Sequence
from typing import Annotated

import msgspec
from msgspec import Meta, Struct

from bidder.messages.times import format_time

LIFETIME_TICKS = 3

_Time = Annotated[str, Meta(extra_json_schema={"format": "date-time"})]


class Bid(Struct, gc=False):
    """One tick's bid: an amount for each channel, in force until a later tick's or expires_at."""

    id: Annotated[str, Meta(description="campaign:tick. A repeated id repeats the same bid.")]
    campaign: str
    tick: Annotated[int, Meta(ge=1)]
    amounts: list[Annotated[float, Meta(ge=0)]]
    channels: list[str]
    issued_at: _Time
    expires_at: _Time


class Bids(Struct):
    """Every campaign's latest bid, in the order of names."""

    bids: list[Bid]


_encode = msgspec.json.Encoder().encode


def encode_bid(
    campaign: str,
    tick: int,
    amounts: Sequence[float],
    channels: Sequence[str],
    issued_at: int,
    tick_us: int,
    ends: int | None = None,
) -> bytes:
    """Return a bid as JSON. The same arguments always give the same bytes.

    A bid from before the flight `ends` expires then at the latest.
    """
    expires_at = issued_at + LIFETIME_TICKS * tick_us
    if ends is not None and issued_at < ends:
        expires_at = min(expires_at, ends)
    return _encode(
        Bid(
            f"{campaign}:{tick}",
            campaign,
            int(tick),
            list(map(float, amounts)),
            list(channels),
            format_time(issued_at),
            format_time(expires_at),
        )
    )
