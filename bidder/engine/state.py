"""The engine's whole state, and the inputs and outputs of a tick, as arrays of records."""

from typing import NamedTuple

import numpy as np

from bidder.engine.pacer import Pacer
from bidder.engine.pacing import Forecast
from bidder.engine.traffic import Week
from bidder.gold.auto.evidence import Series
from bidder.gold.auto.learner import Learner
from bidder.gold.auto.spells import NO_SPELLS, Spell
from bidder.gold.compiled import Rows, view
from bidder.gold.paper import Schedule
from bidder.gold.pool import Pool, Slot
from bidder.gold.space import Channel
from bidder.rewards.calibration import Calibration
from bidder.rewards.curve import Curve

# Raise this with any change to the bids that given inputs lead to. It is stored with the settings
# of each tick, so that an audit knows which ticks this release can recompute.
LEARNER_VERSION = 3
NEVER = 2**62


class Place:
    """Where a campaign's parts start in the shared arrays, and how many there are."""

    channels_at: int
    width: int
    slots_at: int
    capacity: int
    series_at: int
    series: int
    spells_at: int
    spells: int


class Day:
    """The current day in the campaign's time zone."""

    start: int
    end: int
    first_tick: int
    spent: float
    guessed: float  # what lost bids may have spent besides


class Flight:
    starts: int
    ends: int
    budget: float
    begun: bool  # Until it has, the spend is that of the flight before.
    binds: bool  # Its budget allows less than the day's.
    first_tick: int
    spent: float
    guessed: float
    left_at: int  # A `starts` that is later than this begins a new flight.


class Limits:
    """All that bounds the spend of bids that are their own cost."""

    highest: float  # sum of one bid's amounts
    daily_budget: float
    total_budget: float
    starts: int
    ends: int
    paced_until: int  # `ends`, or the earliest of several
    promoted_until: int
    tick_us: int


class Loss:
    """The bids that the database last lost."""

    noticed_at: int
    ticks: int  # at most
    step: int  # the least time between them
    first: int  # the earliest time of any
    first_in_flight: int
    last: int
    day_start: int  # of the day on which it was noticed
    day_end: int
    day_spent: float  # before them
    flight_spent: float
    today: float  # the guess so far; infinite once it is not to be raised
    in_flight: float
    limits: Limits  # the widest that they may have had


class Campaign:
    place: Place
    key: np.uint64
    paper: bool
    reported: bool
    tick_us: int
    tick_budget: float
    daily_budget: float
    learn_after: int
    window: int
    schedule: Schedule

    tick: int
    edited: bool  # since its last tick
    radius: float
    held_by_budget: bool
    settled: bool  # the learner is sure of its pivot
    used: int  # the tick learned from at the last close, or 0
    updates: int
    folded: int
    retired: int
    excluded_from: int  # Ticks from here through excluded_until may lack sales, so none matures.
    excluded_until: int
    pool: Pool
    allowance: float  # the last limit on the sum of a bid, from either budget
    day: Day
    flight: Flight
    time: int  # of its last bid
    paced_rate: float  # what the budgets then allowed for a tick of average traffic
    auto: Learner
    pacer: Pacer
    week: Week
    forecast: Forecast
    other_day: Day  # the one before the last turn
    calibration: Calibration
    value_curve: Curve
    cost_curve: Curve
    limits: Limits
    former_limits: Limits  # of its last tick, while it is `edited`
    loss: Loss


class State(NamedTuple):
    campaigns: Rows[Campaign]
    channels: Rows[Channel]
    slots: Rows[Slot]
    series: Rows[Series]
    # From the settings, so no checkpoint holds them. The oldest pickled Agents have no such field.
    spells: Rows[Spell] = NO_SPELLS


class TickInput:
    """The inputs of one campaign's tick, apart from its entries."""

    campaign: int
    time: int  # Unix microseconds
    behind: int  # the feed is complete up to this many ticks ago
    hold: int  # the feed has been silent or lost for this many ticks; 0 if it is sound
    paused: bool
    skipped: int  # numbers to leave out first: bids that the database has lost may have had them
    lost_since: int  # Those bids came a tick or more after this time; 0 if none can have been made.


POOLED, USED, FOLDED, RETIRED = range(4)
FATES = ("waiting", "used", "folded", "retired")


class Move:
    """A tick entering or leaving the pool."""

    campaign: int
    tick: int
    fate: int
    issued_at: int
    arrived_at: int
    reward: float


@view
def channels_of(state: State, campaign: Campaign) -> Rows[Channel]:
    place = campaign.place
    return state.channels[place.channels_at : place.channels_at + place.width]


@view
def slots_of(state: State, campaign: Campaign) -> Rows[Slot]:
    place = campaign.place
    return state.slots[place.slots_at : place.slots_at + place.capacity]


@view
def series_of(state: State, campaign: Campaign) -> Rows[Series]:
    place = campaign.place
    return state.series[place.series_at : place.series_at + place.series]


@view
def spells_of(state: State, campaign: Campaign) -> Rows[Spell]:
    place = campaign.place
    # Most campaigns have none, and a slice with known ends costs nothing.
    spells = state.spells[:0]
    if place.spells:
        spells = state.spells[place.spells_at : place.spells_at + place.spells]
    return spells
