"""What the engine receives: changes to the value, the cost and the bids of past ticks."""

CHANGE = 0  # adds to the tick's value, cost, expected value, clicks and sales
SETTLEMENT = 1  # states the tick's value, and its cost unless that is NaN
LOST = 2  # for a bid that the database has lost: it counts against budgets, and teaches nothing
APPLIED = 3  # states the amount that was really in force for one channel
UNAPPLIED = 4  # takes an APPLIED entry back, and repeats its fields

HISTORY = 0  # the tick of every entry that is from before the first bid


class Entry:
    """One event's effect on one tick.

    A settlement that replaces conversions or spend comes after a CHANGE that takes them back, and
    totals come as the CHANGE that they make. So the entries of a tick always add up to what was
    reported for it.
    """

    campaign: int  # its place in the engine
    tick: int
    age: int  # in ticks, when it was received
    kind: int
    value: float
    cost: float
    expected: float
    clicks: float
    sales: float  # 1 for a sale, and -1 to take one back. On a settlement, 0 means not stated.
    channel: int  # counted from 1 in the campaign's settings; 0 if the event names none
    amount: float  # of an APPLIED or UNAPPLIED entry
    starts: int  # History has no ticks, so it says which time it covers, in Unix microseconds.
    ends: int


def sales_of(value: float) -> float:
    """How a conversion of this value counts: a negative one is a refund, and takes a sale back."""
    return -1.0 if value < 0 else 1.0
