"""Be the Kelly market for a running bidder: read its bids, and report sales late."""
