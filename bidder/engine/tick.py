"""The loop of GOLD: receive what arrived, learn from the oldest tick in the pool, bid again."""

from bidder.engine.closing import close
from bidder.engine.journal import Journal
from bidder.engine.opening import make_room, open_tick
from bidder.engine.receiving import receive
from bidder.engine.state import (
    State,
    TickInput,
)
from bidder.gold.compiled import Rows, entry_point, kernel
from bidder.rewards.entries import Entry

CLOSE, OPEN = 1, 2


@entry_point
def run(
    state: State, tick_inputs: Rows[TickInput], entries: Rows[Entry], journal: Journal, phases: int
) -> bool:
    """Receive the entries, then CLOSE and OPEN a tick for each input. Say if slots run short.

    Each entry's campaign must have an input, and the inputs must be in the order of the campaigns.
    """
    journal.length[0] = 0
    for entry in entries:
        time = _input_of(tick_inputs, entry.campaign).time
        receive(state, state.campaigns[entry.campaign], entry, time, journal)
    crowded = False
    for tick_input in tick_inputs:
        campaign = state.campaigns[tick_input.campaign]
        if phases & CLOSE:
            close(state, campaign, tick_input, journal)
        if phases & OPEN:
            open_tick(state, campaign, tick_input)
            crowded |= make_room(state, campaign)
    return crowded


@kernel
def _input_of(tick_inputs: Rows[TickInput], campaign: int) -> TickInput:
    low, high = 0, min(campaign, len(tick_inputs) - 1)
    while low < high and tick_inputs[high].campaign != campaign:
        middle = (low + high) // 2
        if tick_inputs[middle].campaign < campaign:
            low = middle + 1
        else:
            high = middle
    return tick_inputs[high]
