"""What the budgets have been charged, and how an edit or a stated spend changes that."""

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
    _, in_flight = guessed(campaign)
    return float(campaign.flight.spent + in_flight) if campaign.flight.begun else 0.0


def carry_over(new: Snapshot, old: Snapshot) -> None:
    """Call this once `new` holds the old spend and its own settings.

    The last flight's spend is kept until the next one begins, so a `starts` can be taken back.
    """
    campaign = new.campaign[0]
    was = old.campaign[0]
    settings = new.settings
    day = campaign.day
    flight = campaign.flight
    loss = campaign.loss
    limits: Any = old.campaign["former_limits" if was.edited else "limits"]
    new.campaign["former_limits"][:] = limits
    campaign.edited = True
    if settings.starts != old.settings.starts:
        if flight.begun:
            flight.left_at = was.time
        flight.begun = flight.starts <= flight.left_at
    if (spent_today := _stated_at(was.tick, settings.stated_today)) is not None:
        day.spent = spent_today
        day.guessed = 0.0
        loss.today = math.inf
    if (spent_in_flight := _stated_at(was.tick, settings.stated_in_flight)) is not None:
        flight.spent = spent_in_flight
        flight.guessed = 0.0
        loss.in_flight = math.inf


def _stated_at(tick: int, stated: tuple[int, float] | None) -> float | None:
    """The spend that the operator stated, if that was as of this tick."""
    as_of, spent = stated or (None, None)
    return spent if as_of == tick else None
