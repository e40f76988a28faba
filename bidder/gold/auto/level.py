"""How much a tick usually earns at the pivot, how widely that scatters, and when it has changed."""

import math

from bidder.gold.compiled import clip, kernel

FAST, STEADY = 0.4, 0.04  # weights of the newest tick in two running means
USUAL_MEMORY = 2880.0  # updates
NOISE_MEMORY = 2000.0
ALARM = 4.5  # standard deviations
LEAST_CHANGE = 0.15  # of the usual level
DEAD = 0.15
CONFIRMATIONS = 5  # high values, before a rise is believed


class Level:
    count: float
    fast: float
    steady: float
    usual: float
    usual_count: float
    agreement: float  # how well fast - steady foretells the next error of steady
    disagreement: float
    noise: float  # variance of a tick's value
    recent_noise: float
    swing: float  # mean squared gap between the roots of steady and usual: a daily cycle, say
    pending_swing: float  # the same, counting an excursion that may yet turn out to be a change
    rising: int  # high values since the level left its range upward
    suspect: int  # updates since it left its range downward


@kernel
def baseline(level: Level) -> float:
    """The value to expect. It holds earlier ticks only, so it says nothing of this one's probe."""
    trust = clip(level.agreement / level.disagreement, 0.0, 1.0) if level.disagreement else 0.5
    return level.steady + trust * (level.fast - level.steady)


@kernel
def season(level: Level) -> float:
    """How good the market is just now, as a multiple of its usual level."""
    if level.usual <= 0 or level.swing <= 0:
        return 1.0
    real_part = max(1 - level.noise * (STEADY / 8) / (level.usual * level.swing), 0.0)
    return 1 + 0.9 * real_part * clip(level.steady / level.usual - 1, -1.0, 1.5)


@kernel
def note(level: Level, value: float, squared_error: float, weight: float) -> None:
    """Take in a value, restated for the pivot. `weight` is below one if that is a rough figure."""
    level.count += weight
    slowly = weight * max(3 / (level.count + 2), 1 / NOISE_MEMORY)
    gap, quicker = level.fast - level.steady, weight * max(slowly, 0.005)
    level.agreement += quicker * (gap * (value - level.steady) - level.agreement)
    level.disagreement += quicker * (gap * gap - level.disagreement)
    if not level.suspect or squared_error > level.noise:
        level.noise += slowly * (squared_error - level.noise)
    level.recent_noise += weight * 0.1 * (squared_error - level.recent_noise)
    evenly = 1 / level.count
    level.fast += weight * max(FAST, evenly) * (value - level.fast)
    level.steady += weight * max(STEADY, evenly) * (value - level.steady)
    if not level.suspect:
        level.usual_count = min(level.usual_count + weight, USUAL_MEMORY)
        level.usual += weight * (value - level.usual) / level.usual_count


@kernel
def follow(level: Level, gain: float, memory: float) -> None:
    """Restate the level for a pivot that should earn `gain` more, and count at most `memory` of
    the ticks so far."""
    if level.usual > 0 and not level.suspect:
        factor = clip(1 + gain / level.usual, 0.5, 2.0)
        level.noise *= factor
        level.recent_noise *= factor
        level.swing *= factor
        level.pending_swing *= factor
    level.fast += gain
    level.steady += gain
    level.usual += gain
    level.count, level.usual_count = min(level.count, memory), min(level.usual_count, memory)


@kernel
def has_changed(level: Level, value: float, noise: float, patience: float, night: float) -> bool:
    """Say if the level has left its usual range, and start afresh from the new one if so.

    A fall is believed after `patience` updates. A fall to almost nothing is more often a dead night
    than a new market, so it is given `night` updates to pass. One that passes widens the range.
    """
    if level.usual <= 0:
        return False
    # Roots even out the noise of counts, so that one sale after many empty ticks is no alarm.
    gap = math.sqrt(max(level.steady, 0.0)) - math.sqrt(level.usual)
    chance = noise * (STEADY / 8) / level.usual
    limit = max(ALARM**2 * max(level.swing, chance), (LEAST_CHANGE / 2) ** 2 * level.usual)
    memory = min(level.count / 2 + 1, USUAL_MEMORY)
    level.pending_swing += (gap * gap - level.pending_swing) / memory
    if gap * gap <= (limit / 2 if level.suspect else limit):
        level.suspect, level.rising, level.swing = 0, 0, level.pending_swing
        return False
    if gap > 0:
        level.rising += 2 * value > level.usual + level.steady
        if level.rising < CONFIRMATIONS:
            return False
    else:
        level.suspect += 1
        dead = min(level.steady, 2 * level.fast) < DEAD * level.usual
        at_night = level.suspect < night and (dead or level.suspect > 2 * patience)
        if level.suspect < patience or at_night:
            return False
    level.usual, level.usual_count = level.steady, 1 / STEADY
    level.suspect = level.rising = 0
    level.swing = level.pending_swing = level.swing + limit / 50
    return True
