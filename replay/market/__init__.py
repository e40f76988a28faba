"""Simulated markets, Kelly's, pay-per-click and keyword accounts, and the delays of their sales."""
