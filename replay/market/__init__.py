"""Simulated markets, Kelly's and pay-per-click, and the delays of their sales."""
