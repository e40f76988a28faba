"""What the bidder would have earned on a past log of auctions."""
