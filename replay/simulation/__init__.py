"""Offline auctions, played by the same engine as the service."""

from replay.simulation.play import Outcome, simulate
from replay.simulation.scenario import Run, Scenario, Shift

__all__ = ["Outcome", "Run", "Scenario", "Shift", "simulate"]
