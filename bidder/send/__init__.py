"""From a file of sales or spend to the records that the bidder takes in."""
