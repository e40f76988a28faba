"""A record of the ticks that enter and leave the pool."""

from typing import NamedTuple

import numpy as np

from bidder.engine.state import Move
from bidder.gold.compiled import Ints, Rows, kernel, rows
from bidder.gold.pool import Slot, reward


class Journal(NamedTuple):
    """The moves of one call. With no room in `moves`, they are only counted."""

    moves: Rows[Move]
    length: Ints


def no_journal() -> Journal:
    return Journal(rows(Move, 0), np.zeros(1, np.int64))


@kernel
def note(journal: Journal, campaign: int, slot: Slot, fate: int) -> None:
    if journal.length[0] < len(journal.moves):
        row = journal.moves[journal.length[0]]
        row.campaign = campaign
        row.tick = slot.tick
        row.fate = fate
        row.issued_at = slot.issued_at
        row.arrived_at = slot.arrived_at
        row.reward = reward(slot)
    journal.length[0] += 1
