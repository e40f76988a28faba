"""The loop of GOLD: receive what arrived, learn from the oldest tick in the pool, bid again."""

from bidder.engine.closing import close
from bidder.engine.journal import Journal
from bidder.engine.opening import make_room, open_tick
from bidder.engine.receiving import receive
from bidder.engine.state import Campaign, State, TickInput
from bidder.gold.auto.estimates import Summary
from bidder.gold.auto.evidence import Period
from bidder.gold.auto.learner import Learner
from bidder.gold.compiled import Rows, dtype_of, entry_point, kernel, offset_of, prefetch
from bidder.gold.pool import Slot
from bidder.rewards.entries import Entry

# The phases of a tick, as bits.
CLOSE = 1
OPEN = 2
GIVEN = 4  # opens with each channel's `given` amount
# What is left to do after them, as bits.
CROWDED = 1
UNFITTED = 2


@entry_point
def receive_each(
    state: State, tick_inputs: Rows[TickInput], entries: Rows[Entry], journal: Journal
) -> None:
    """Each entry's campaign must have an input, and the inputs must be in the campaigns' order."""
    for index, entry in enumerate(entries):
        if index + 4 < len(entries):
            _prefetch_for_entries(state, entries[index + 2], entries[index + 4])
        time = _input_of(tick_inputs, entry.campaign).time
        receive(state, state.campaigns[entry.campaign], entry, time, journal)


@entry_point
def run(state: State, tick_inputs: Rows[TickInput], journal: Journal, phases: int) -> int:
    """CLOSE and OPEN a tick for each input.

    Returns CROWDED if slots run short, plus UNFITTED if a campaign must be fitted before it opens.
    """
    needs = 0
    for index, tick_input in enumerate(tick_inputs):
        if index + 2 < len(tick_inputs):
            _prefetch_for_ticks(state, tick_inputs[index + 1], tick_inputs[index + 2])
        campaign = state.campaigns[tick_input.campaign]
        if phases & CLOSE:
            close(state, campaign, tick_input, journal)
        if campaign.auto.must_fit:
            needs |= UNFITTED
        elif phases & OPEN:
            open_tick(state, campaign, tick_input, phases & GIVEN > 0)
            needs |= CROWDED * make_room(state, campaign)
    return needs


# With a thousand campaigns, a tick mostly waits for memory. A campaign's own record says where its
# slots and channels lie, so the record is fetched for a `far` input, and those for a `near` one.
_HEAD = offset_of(Campaign, "auto") + offset_of(Learner, "terms")
_SUMMARY = offset_of(Summary, "progress")
_PERIOD = offset_of(Period, "parts")
_SLOT = dtype_of(Slot).itemsize


@kernel
def _prefetch_for_entries(state: State, near: Entry, far: Entry) -> None:
    prefetch(state.campaigns[far.campaign], _HEAD)
    prefetch(state.campaigns[far.campaign].auto.past, 0)
    campaign = state.campaigns[near.campaign]
    index = max(campaign.pool.length - 1 - (campaign.tick - near.tick), 0)
    prefetch(state.slots[campaign.place.slots_at + index], _SLOT)


@kernel
def _prefetch_for_ticks(state: State, near: TickInput, far: TickInput) -> None:
    campaign = state.campaigns[far.campaign]
    prefetch(campaign, _HEAD)
    prefetch(campaign.auto.summary, _SUMMARY)
    prefetch(campaign.auto.past, 0)
    campaign = state.campaigns[near.campaign]
    place = campaign.place
    pool = campaign.pool
    past = campaign.auto.past
    prefetch(state.channels[place.channels_at], 96)
    for back in (1, 2):
        prefetch(past.periods[max(past.count - back, 0)], _PERIOD)
    for index in (pool.oldest, pool.maturing, pool.length):
        index = min(index, place.capacity - 1)
        prefetch(state.slots[place.slots_at + index], _SLOT)


@kernel
def _input_of(tick_inputs: Rows[TickInput], campaign: int) -> TickInput:
    low = 0
    high = min(campaign, len(tick_inputs) - 1)
    while low < high and tick_inputs[high].campaign != campaign:
        middle = (low + high) // 2
        if tick_inputs[middle].campaign < campaign:
            low = middle + 1
        else:
            high = middle
    return tick_inputs[high]
