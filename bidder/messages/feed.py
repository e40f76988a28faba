"""How far the event feed has been read. The consumer works it out and the store keeps it."""

from typing import NamedTuple


class Position(NamedTuple):
    """The state of one partition of the events topic."""

    offset: int
    """The next offset to read; -1 if the partition has never been read."""

    caught_up_at: int
    """Everything written before this time is stored. Unix microseconds; 0 if never."""

    topic_id: str
    """The topic's identity, which changes when it is made again; "" if unknown."""


NEVER_READ = Position(-1, 0, "")


class PositionsMoved(Exception):
    """The stored offsets are not those that the consumer last saw.

    The database has gone back, or another instance has read on, or a commit that seemed to fail
    took effect.
    """
