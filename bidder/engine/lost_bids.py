"""Bids that the database has lost: their day and flight, and a guess at what they spent.

Reported costs need no guess, since their events are sent again. Where a bid is its own cost, the
guess is the most that pacing allows, so that a cap holds. For n bids, under each budget, that is

    min(n · highest bid, budget left · their share of the traffic left)
"""

import math

from bidder.engine import traffic
from bidder.engine.state import NEVER, Campaign, Limits, Loss, TickInput
from bidder.gold.compiled import kernel, procedure
from bidder.time_units import DAY, HOUR

PUT_AGAIN_US = DAY  # after a restore, in which an edit may be repeating one that was lost
SHORTEST_DAY = 23 * HOUR


@kernel
def begin_flight(campaign: Campaign, first_tick: int) -> None:
    flight = campaign.flight
    flight.begun = True
    flight.first_tick = first_tick
    flight.spent = flight.guessed = 0.0
    campaign.loss.in_flight = math.inf


@procedure
def note(campaign: Campaign, tick_input: TickInput) -> None:
    """Call this for an input that skips numbers, before the campaign's tick moves on."""
    day = campaign.day
    flight = campaign.flight
    former = campaign.former_limits if campaign.edited else campaign.limits
    longest = max(former.tick_us, campaign.tick_us)
    first_today = _first_number_from(campaign, tick_input, day.start, longest)
    if first_today > campaign.tick + 1:
        day.first_tick = first_today
    if not flight.begun and tick_input.time >= flight.starts:
        begin_flight(campaign, _first_number_from(campaign, tick_input, flight.starts, longest))
    if not tick_input.lost_since:
        return
    flight.left_at = tick_input.time
    if not campaign.reported:
        _open(campaign, tick_input, min(former.tick_us, campaign.tick_us))
        _widen(campaign.loss, former)
        campaign.edited = True


@kernel
def _first_number_from(campaign: Campaign, tick_input: TickInput, time: int, step: int) -> int:
    """Of the ticks from `time` on. If the lost ones did not follow the last, all may be so late."""
    if not campaign.tick or tick_input.lost_since > campaign.time:
        return campaign.tick + 1
    return campaign.tick + min(max(-((campaign.time - time) // step), 1), tick_input.skipped + 1)


@kernel
def _open(campaign: Campaign, tick_input: TickInput, step: int) -> None:
    loss = campaign.loss
    day = campaign.day
    flight = campaign.flight
    loss.noticed_at = tick_input.time
    loss.ticks = tick_input.skipped
    loss.step = step
    loss.first = tick_input.lost_since + step
    on_time = tick_input.lost_since + loss.ticks * step
    loss.last = max(on_time, min(tick_input.time, on_time + step))
    loss.first_in_flight = max(loss.first, flight.starts) if flight.begun else loss.first
    loss.day_start = day.start
    loss.day_end = day.end
    loss.day_spent = day.spent
    loss.flight_spent = flight.spent
    loss.today = loss.in_flight = 0.0
    loss.limits.tick_us = 0


@procedure
def _widen(loss: Loss, limits: Limits) -> None:
    """Allow for lost bids under these limits too."""
    if limits.starts > loss.last or limits.ends <= loss.first:
        return
    wide = loss.limits
    if not wide.tick_us:
        wide.highest = wide.daily_budget = wide.total_budget = 0.0
        wide.starts = wide.paced_until = NEVER
        wide.ends = wide.promoted_until = -NEVER
    wide.highest = max(wide.highest, limits.highest)
    wide.daily_budget = max(wide.daily_budget, limits.daily_budget)
    wide.total_budget = max(wide.total_budget, limits.total_budget)
    wide.starts = min(wide.starts, limits.starts)
    wide.ends = max(wide.ends, limits.ends)
    wide.paced_until = min(wide.paced_until, limits.ends)
    wide.promoted_until = max(wide.promoted_until, limits.promoted_until)
    wide.tick_us = max(wide.tick_us, limits.tick_us)


@procedure
def guess(campaign: Campaign, last_bid_at: int) -> None:
    """After a skip or an edit, raise the guess to what today's limits would have allowed."""
    loss = campaign.loss
    if not loss.ticks or last_bid_at >= loss.noticed_at + PUT_AGAIN_US:
        return
    _widen(loss, campaign.limits)
    limits = loss.limits
    if not limits.tick_us:
        return
    day_left = limits.daily_budget - loss.day_spent
    day_end = min(loss.day_end, limits.paced_until)
    today = _most(campaign, max(loss.first, loss.day_start), day_left, day_end)
    flight_end = limits.paced_until if limits.ends < NEVER else NEVER
    flight_left = limits.total_budget - loss.flight_spent
    in_flight = _most(campaign, loss.first_in_flight, flight_left, flight_end)
    earlier_days = -((loss.first_in_flight - loss.day_start) // SHORTEST_DAY)
    earlier = earlier_days * limits.daily_budget if earlier_days > 0 else 0.0
    in_flight = min(in_flight, today + earlier)
    if today > loss.today and campaign.day.start == loss.day_start:
        campaign.day.guessed += today - loss.today
        loss.today = today
    if in_flight > loss.in_flight:
        campaign.flight.guessed += in_flight - loss.in_flight
        loss.in_flight = in_flight


@procedure
def _most(campaign: Campaign, since: int, left: float, end: int) -> float:
    """For the lost bids from `since` on, with `left` to spread over the time until `end`."""
    loss = campaign.loss
    limits = campaign.loss.limits
    first = max(since, limits.starts)
    last = min(loss.last, limits.ends - 1)
    if first > last or left <= 0:
        return 0.0
    ticks = min(loss.ticks, (last - first) // loss.step + 1)
    share = 1.0
    if last + limits.tick_us < end < NEVER and limits.promoted_until <= first:
        even = (last + limits.tick_us - first) / (end - first)
        share = max(even, traffic.share_of(campaign.week, first, last + limits.tick_us, first, end))
    return min(ticks * limits.highest, left * share)
