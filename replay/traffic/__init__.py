"""Be the market for a running bidder: read its bids, and report sales late."""
