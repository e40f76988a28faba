"""Report a file of sales or spend to a running bidder."""
