"""One tick for many campaigns: entries in, bids out. It reads no clock and does no I/O."""

from bidder.engine.edits import carry_over
from bidder.engine.engine import Engine
from bidder.engine.snapshot import Snapshot, fresh

__all__ = ["Engine", "Snapshot", "carry_over", "fresh"]
