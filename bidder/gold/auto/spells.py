"""The advertiser's calendar, as spells that are in order of time and do not overlap.

They come from the settings and are not stored in the evidence, so an edit applies to the past too.
"""

from bidder.gold.auto.evidence import Period
from bidder.gold.compiled import Rows, kernel, procedure, rows

EXCLUDED, ORDINARY = -1, 0  # kinds of time. Any other is the number of a promotion.
SLACK = 0.05  # of a tick, that may lie in an exclusion, since ticks are not exactly on time


class Spell:
    """A time that is in a promotion, in an exclusion, or in both."""

    starts: int  # Unix microseconds
    ends: int  # the first moment after it
    promotion: int  # its number, from 1; 0 for none
    rate: float  # of sales over the usual one, as announced
    excluded: bool


NO_SPELLS = rows(Spell, 0)


@kernel
def within(spells: Rows[Spell], starts: int, ends: int) -> range:
    """The places of the spells that overlap a time."""
    first, stop = 0, len(spells)
    while first < stop:
        middle = (first + stop) // 2
        if spells[middle].ends <= starts:
            first = middle + 1
        else:
            stop = middle
    while stop < len(spells) and spells[stop].starts < ends:
        stop += 1
    return range(first, stop)


@kernel
def overlap(spell: Spell, starts: int, ends: int) -> int:
    return min(spell.ends, ends) - max(spell.starts, starts)


@procedure
def kind_of(spells: Rows[Spell], starts: int, ends: int, tick_us: float) -> int:
    """EXCLUDED if any of a time is, or else the promotion that has most of it, or ORDINARY."""
    kind = ORDINARY
    for place in within(spells, starts, ends):
        spell = spells[place]
        shared = overlap(spell, starts, ends)
        if spell.excluded and shared > min(SLACK * tick_us, spell.ends / 2 - spell.starts / 2):
            return EXCLUDED
        if 2 * shared > ends - starts:
            kind = spell.promotion
    return kind


@kernel
def kind_of_period(spells: Rows[Spell], period: Period) -> int:
    return _kind_of_period(spells, period) if len(spells) else ORDINARY


@procedure
def _kind_of_period(spells: Rows[Spell], period: Period) -> int:
    tick_us = (period.ends - period.starts) / max(period.ticks, 1.0)
    return kind_of(spells, period.starts, period.ends, tick_us)
