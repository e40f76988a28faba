"""One tick for many campaigns: entries in, bids out. It reads no clock and does no I/O."""

from bidder.engine.engine import Engine
from bidder.engine.snapshot import Snapshot, carry_over, fresh

__all__ = ["Engine", "Snapshot", "carry_over", "fresh"]
