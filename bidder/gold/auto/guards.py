"""Guards against dead ends and broken checkouts. They stand outside the fit."""

import math

from bidder.gold.compiled import kernel

PATIENCE = 0.5  # days without sales that are put down to a broken checkout
SEARCH_RATE = 1.5  # log of the rise in a bid that has never won, per root day
SEARCH_STEP = 0.4  # log of the most that it rises in a tick
HEADROOM = 2.5  # sds of the worth that an idle campaign may rise by. At 0, it can stay priced out.
RAMP = -1.2  # log of the first bid over the start, where a target has only max_bid to go by
RAMP_STEP = 0.2  # that it rises in a tick, until something is won
WIDEN_TICKS, WIDEN_DAYS = 800, 8.0  # in either of which a probe may widen by a factor of e


class Outage:
    """Runs of paid ticks that sold nothing."""

    run: int
    days: float  # of this run
    longest: float
    runs: int
    waited: bool  # The feed's own silence_limit has held learning since the last sale.
    first: int  # the ticks that the latest outage has kept out of the evidence
    last: int


class Search:
    """For a market that the bids do not reach."""

    idle: float  # days that bought nothing, less some for each report that has since
    ticks: float  # the same, in ticks
    last_paid: int
    ramp: float  # from RAMP up to 0


@kernel
def is_outage(outage: Outage, tick: int, days: float, cost: float, sold: bool) -> bool:
    """Count a tick. Is it in a sudden stop to all sales, such as a broken checkout, that may pass?

    That is a run twice as long as any before it.
    """
    if sold:
        # The longest is halved over about 1,400 runs, so that one outage does not hide the next.
        outage.longest = max(outage.longest * 0.9995, outage.run if outage.runs else 0)
        outage.run, outage.days, outage.waited = 0, 0.0, False
        outage.runs += 1
    elif cost > 0:
        outage.run += 1
        outage.days += days
    if outage.run <= 2 * outage.longest or outage.runs < 10 or cost <= 0:
        return False
    if outage.waited or outage.days >= PATIENCE:
        return False
    if outage.run - 1 <= 2 * outage.longest:
        outage.first = tick
    outage.last = tick
    return True


@kernel
def note_payment(search: Search, tick: int, tick_days: float) -> None:
    """Each five minutes that buy something halve the idle time."""
    if tick > search.last_paid:
        kept = 0.5 ** (max(tick_days * 288, 0.2))
        search.idle, search.ticks, search.last_paid = kept * search.idle, kept * search.ticks, tick


@kernel
def note_idle(search: Search, tick: int, days: float) -> None:
    if tick > search.last_paid:
        search.idle += days
        search.ticks += 1


@kernel
def ramp_up(search: Search, tick: int) -> None:
    if tick and not search.last_paid:
        search.ramp = min(search.ramp + RAMP_STEP, 0.0)


@kernel
def lift(search: Search, modelled: bool, age: float, worth_variance: float) -> float:
    """The log of how far above the best bids to go, since they win nothing."""
    if search.ramp or not search.idle:
        return search.ramp
    if modelled:
        patience = min(age / 8, PATIENCE)
        return HEADROOM * math.sqrt(worth_variance) * (search.idle / (search.idle + patience)) ** 2
    rise = SEARCH_RATE * (math.sqrt(search.idle) + search.idle**2)
    return min(rise, SEARCH_STEP * search.ticks, 30.0)


@kernel
def widening(ticks: int, tick_days: float, age: int) -> float:
    """The most that a probe may widen by in some ticks, so that one odd fit cannot swing bids."""
    return math.exp(ticks * (1 / WIDEN_TICKS + tick_days / WIDEN_DAYS + 1 / (age + 1)))
