"""The arithmetic of positions: where to resume, and up to what time a partition is read."""

from collections import deque
from typing import NamedTuple

from bidder.clock import SET_BACK_US
from bidder.messages.feed import Position

MAX_MARKS = 256


def resume_at(stored: Position, topic_id: str, first: int, end: int) -> tuple[int, str | None]:
    """The offset to read next in a log that holds [first, end), and what was lost, if anything.

    In doubt it goes back to the start, since an event that is read twice counts once.
    """
    if stored.offset < 0:
        return first, None
    if stored.topic_id and topic_id and stored.topic_id != topic_id:
        return first, "the topic was deleted and made again"
    if stored.offset < first:
        return first, f"offsets {stored.offset} to {first - 1} were deleted before they were read"
    if stored.offset > end:
        return first, f"the log ends at offset {end}, but was read up to {stored.offset}"
    return stored.offset, None


class _Mark(NamedTuple):
    time: int
    end: int


class Progress:
    """Marks of one partition: at a mark's time, the log ended no later than the mark's offset."""

    def __init__(self, caught_up_at: int) -> None:
        self._caught_up_at = caught_up_at
        self._marks: deque[_Mark] = deque()

    def mark(self, time: int, end: int) -> None:
        latest = self._marks[-1].time if self._marks else self._caught_up_at
        if time < latest - SET_BACK_US:  # By the clock as it is now, those times claim too much.
            self._marks.clear()
            self._caught_up_at = 0
        # The oldest marks are kept, so that a reader that is always behind still advances.
        if self._marks and (self._marks[-1].end == end or len(self._marks) == MAX_MARKS):
            self._marks.pop()
        self._marks.append(_Mark(time, end))

    def caught_up_at(self, offset: int) -> int:
        """The time of the last mark reached, once everything below `offset` is stored."""
        while self._marks and self._marks[0].end <= offset:
            self._caught_up_at = self._marks.popleft().time
        return self._caught_up_at
