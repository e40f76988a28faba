"""The loop of GOLD: hear what arrived, learn from the oldest tick in the pool, bid again."""

from bidder.engine.closing import close
from bidder.engine.hearing import hear
from bidder.engine.journal import Journal
from bidder.engine.opening import make_room, open_tick
from bidder.engine.state import (
    Moment,
    State,
)
from bidder.gold.compiled import Rows, entry_point, kernel
from bidder.rewards.entries import Entry

CLOSE, OPEN = 1, 2


@entry_point
def run(
    state: State, moments: Rows[Moment], entries: Rows[Entry], journal: Journal, phases: int
) -> bool:
    """Hear the entries, then CLOSE and OPEN a tick for each moment. Say if slots are running out.

    Each entry's campaign must have a moment, and `moments` must be in the order of the campaigns.
    """
    journal.length[0] = 0
    for entry in entries:
        time = _moment_of(moments, entry.campaign).time
        hear(state, state.campaigns[entry.campaign], entry, time, journal)
    crowded = False
    for moment in moments:
        campaign = state.campaigns[moment.campaign]
        if phases & CLOSE:
            close(state, campaign, moment, journal)
        if phases & OPEN:
            open_tick(state, campaign, moment)
            crowded |= make_room(state, campaign)
    return crowded


@kernel
def _moment_of(moments: Rows[Moment], campaign: int) -> Moment:
    low, high = 0, min(campaign, len(moments) - 1)
    while low < high and moments[high].campaign != campaign:
        middle = (low + high) // 2
        if moments[middle].campaign < campaign:
            low = middle + 1
        else:
            high = middle
    return moments[high]
