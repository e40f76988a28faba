"""A campaign's promotions and exclusions, from its settings to the learner's spells."""

from collections import Counter
from itertools import accumulate, pairwise

from bidder.config import Settings
from bidder.gold.auto.spells import NO_SPELLS, Spell
from bidder.gold.compiled import Rows, rows


def spells_from(settings: Settings) -> Rows[Spell]:
    """Time is cut wherever a promotion or an exclusion starts or ends."""
    if not (settings.promotions or settings.exclusions):
        return NO_SPELLS
    # By time, the change in the number of the running promotion, and in the count of exclusions.
    numbers = Counter[int]()
    counts = Counter[int]()
    for number, promotion in enumerate(settings.promotions, 1):
        numbers[promotion.starts] += number
        numbers[promotion.ends] -= number
    for exclusion in settings.exclusions:
        counts[exclusion.starts] += 1
        counts[exclusion.ends] -= 1
    edges = sorted({*numbers, *counts})
    rates = [1.0, *(promotion.conversion_rate for promotion in settings.promotions)]
    running = [accumulate([changes[edge] for edge in edges]) for changes in (numbers, counts)]
    found = [
        (starts, ends, number, rates[number], count > 0)
        for (starts, ends), number, count in zip(pairwise(edges), *running, strict=False)
        if number or count
    ]
    spells = rows(Spell, len(found))
    spells[:] = found
    return spells


def differ_before(old: Settings, new: Settings, time: int) -> bool:
    """Do two calendars say different things of any moment before this time?"""

    def until_then(settings: Settings) -> list[tuple[float, ...]]:
        spells = spells_from(settings).tolist()
        return [(starts, min(ends, time), *rest) for starts, ends, *rest in spells if starts < time]

    return until_then(old) != until_then(new)
