"""Which campaigns there are, who owns them, and the operator's changes to them."""
