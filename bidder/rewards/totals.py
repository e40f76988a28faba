"""How totals and single events for the same tick and channel count, so that nothing counts twice.

An amount that the totals state replaces the single events' sum of it, whichever came first. One
that they leave out is still that sum. So spend can come as totals while sales come one by one.
"""

from typing import NamedTuple


class Amounts(NamedTuple):
    """In the order of an Entry's fields."""

    value: float = 0.0
    cost: float = 0.0
    expected: float = 0.0
    clicks: float = 0.0
    sales: float = 0.0


class Totals(NamedTuple):
    """All that is known of one channel in one tick. None is an amount that they do not state."""

    value: float | None = None
    cost: float | None = None
    clicks: float | None = None
    sales: float | None = None


def change_by_totals(singles: Amounts, old: Totals, new: Totals) -> Amounts:
    """The difference that `new` makes in place of `old`, beside single events with these sums."""
    before = _counted(singles, old)
    after = _counted(singles, new)
    return Amounts(*(now - was for now, was in zip(after, before, strict=True)))


def change_by_single(single: Amounts, totals: Totals) -> Amounts:
    """The part of one more single event that the totals do not speak for."""
    return single._replace(**dict.fromkeys(_stated(totals), 0.0))


def _counted(singles: Amounts, totals: Totals) -> Amounts:
    return singles._replace(**_stated(totals))


def _stated(totals: Totals) -> dict[str, float]:
    return {
        name: each for name, each in zip(Totals._fields, totals, strict=True) if each is not None
    }
