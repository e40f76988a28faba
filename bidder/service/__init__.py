"""The running bidder: its loops, and the one place that wires them together."""
