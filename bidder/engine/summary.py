"""How a campaign is doing, in a word."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bidder.engine.state import Campaign, TickInput
from bidder.gold.compiled import Rows

STATES = (
    *("paused", "not started", "ended"),
    *("waiting for its feed", "held by its budget", "settled", "learning"),
)
USUALLY_BEHIND = 3  # ticks, or
USUALLY_BEHIND_US = 5_000_000  # whichever is longer


def states_of(campaigns: Rows[Campaign], tick_inputs: Rows[TickInput]) -> NDArray[Any]:
    """The first of STATES that applies to each campaign that has just ticked with an input."""
    places = tick_inputs["campaign"]
    usual = np.maximum(USUALLY_BEHIND, USUALLY_BEHIND_US // campaigns["tick_us"][places])
    conditions = [
        tick_inputs["paused"],
        tick_inputs["time"] < campaigns["flight"]["starts"][places],
        tick_inputs["time"] >= campaigns["flight"]["ends"][places],
        (tick_inputs["hold"] > 0) | (tick_inputs["behind"] > usual),
        campaigns["held_by_budget"][places],
        campaigns["settled"][places],
    ]
    return np.array(STATES, object).take(np.select(conditions, range(6), 6))
