"""The wall clock. Everything that needs the time is handed a Clock."""

import time
from collections.abc import Callable

Clock = Callable[[], int]

SET_BACK_US = 2_000_000  # More than the clocks of two instances should differ by.


def wall_clock() -> int:
    """Unix microseconds."""
    return time.time_ns() // 1000
