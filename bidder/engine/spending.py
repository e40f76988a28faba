"""What the budgets have been charged, and how an edit or the operator's word changes that."""

import math
from typing import Any

import numpy as np

from bidder.engine.snapshot import Snapshot
from bidder.engine.state import Campaign
from bidder.gold.compiled import Floats, Rows


def charged_today(campaigns: Rows[Campaign]) -> Floats:
    """Each one's cost today, with any guess at lost spend that counts against a daily budget."""
    day = campaigns["day"]
    return np.asarray(day["spent"] + day["guessed"] * np.isfinite(campaigns["daily_budget"]))


def guessed(campaign: Campaign) -> tuple[float, float]:
    """The guesses that count against the daily budget, and against the flight's."""
    flight = campaign.flight
    today = campaign.day.guessed if campaign.daily_budget < math.inf else 0.0
    in_flight = flight.guessed if flight.budget < math.inf and flight.begun else 0.0
    return float(today), float(in_flight)


def charged_in_flight(campaign: Campaign) -> float:
    return float(campaign.flight.spent + guessed(campaign)[1]) if campaign.flight.begun else 0.0


def carry_over(new: Snapshot, old: Snapshot) -> None:
    """Call this once `new` holds the old spend and its own settings.

    The last flight's spend is kept until the next one begins, so a `starts` can be taken back.
    """
    campaign, was, settings = new.campaign[0], old.campaign[0], new.settings
    day, flight, loss = campaign.day, campaign.flight, campaign.loss
    limits: Any = old.campaign["former_limits" if was.edited else "limits"]
    new.campaign["former_limits"][:] = limits
    campaign.edited = True
    if settings.starts != old.settings.starts:
        if flight.begun:
            flight.left_at = was.time
        flight.begun = flight.starts <= flight.left_at
    if (stated := settings.stated_today) and stated[0] == was.tick:
        day.spent = stated[1]
        day.guessed = 0.0
        loss.today = math.inf
    if (stated := settings.stated_in_flight) and stated[0] == was.tick:
        flight.spent = stated[1]
        flight.guessed = 0.0
        loss.in_flight = math.inf
