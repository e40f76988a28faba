"""Events on their way in: judged, stored once, and queued for their campaign's next tick."""
