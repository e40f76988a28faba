"""The wall clock. Everything that needs the time is handed a Clock."""

import time
from collections.abc import Callable

Clock = Callable[[], int]


def wall_clock() -> int:
    """Unix microseconds."""
    return time.time_ns() // 1000
