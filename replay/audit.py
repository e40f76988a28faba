"""The audit's former name. It lives in bidder.audit."""

from bidder.audit import export, recompute

__all__ = ["export", "recompute"]
