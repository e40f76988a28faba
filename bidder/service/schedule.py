"""Which campaigns are due a tick, and with what inputs."""

import numpy as np

from bidder.clock import SET_BACK_US
from bidder.engine import Engine
from bidder.engine.state import TickInput
from bidder.gold.compiled import Ints, Rows
from bidder.store.events.feed import Health
from bidder.store.ticks.fleet import Fleet, skips_from

ON_TIME_US = 1_000_000  # or half a tick, if that is less


def due_times(fleet: Fleet, now: int) -> Ints:
    """When each campaign's next tick is due. A new one is due at once."""
    issued_at = fleet.standings["issued_at"]
    at_once = (fleet.standings["tick"] == 0) | (issued_at > now + SET_BACK_US)
    return np.where(at_once, now, issued_at + fleet.gaps_us)


def is_after_downtime(fleet: Fleet, now: int, tick_us: int) -> bool:
    return bool((due_times(fleet, now) < now - tick_us).any())


def inputs_due(
    fleet: Fleet, now: int, health: Health, silence_limit: int
) -> tuple[Rows[TickInput], int]:
    """The inputs to tick with, and how many of them are late.

    A tick that is on time is stamped with its due time, so ticks do not drift. A late one starts
    from now: downtime makes no ticks.
    """
    due = due_times(fleet, now)
    places = np.flatnonzero(due <= now)
    standings, tick_us = fleet.standings[places], fleet.engine.campaigns["tick_us"][places]
    late = now - due[places] > np.minimum(tick_us // 2, ON_TIME_US)
    tick_inputs = Engine.blank_inputs(places)
    tick_inputs["time"][:] = time = np.where(late, now, due[places])
    tick_inputs["paused"][:] = fleet.paused[places]
    if health.caught_up_at is not None:
        # Ticks are at least tick_us apart, so this never understates how far behind the feed is.
        behind = -((health.caught_up_at - time) // tick_us)
        tick_inputs["behind"][:] = behind.clip(0, standings["tick"])
    tick_inputs["hold"][:] = (standings["issued_at"] <= health.lost_at) & (health.lost_at <= now)
    if 0 < health.silence <= silence_limit:
        tick_inputs["hold"][:] = -(-health.silence // tick_us)
    # After a restore: as many ticks as could have been made since the last that is stored.
    since = skips_from(standings)
    could_be_lost = (standings["restored_at"] - since) // fleet.gaps_us[places]
    tick_inputs["skipped"][:] = skipped = np.where(since > 0, could_be_lost.clip(0), 0)
    tick_inputs["lost_since"][:] = standings["lost_since"] * (skipped > 0)
    tick_inputs["time"][skipped > 0] = now
    tick_inputs["hold"][:] = np.maximum(tick_inputs["hold"], skipped > 0)
    tick_inputs["hold"][standings["tick"] == 0] = 0
    return tick_inputs, int((late & ~fleet.closing[places]).sum())
