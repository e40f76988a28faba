"""Simulated markets: the Kelly auction, its equilibrium, and the delays of its sales."""
