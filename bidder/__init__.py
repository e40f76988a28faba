"""An online bidding agent that learns from late sales. `Agent` is its Python interface."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bidder.agent import Agent

__all__ = ["Agent"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts without NumPy and Numba.
    if name == "Agent":
        from bidder.agent import Agent

        return Agent
    raise AttributeError(f"module 'bidder' has no attribute {name!r}")
