"""Checking a deployment's stored bids against its stored inputs, and exporting them."""
