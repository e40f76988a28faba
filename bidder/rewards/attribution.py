"""Which tick an event belongs to, and whether it is still in time."""

from collections.abc import Collection

from bidder.config import Settings, format_duration
from bidder.config.values import show, suggestion
from bidder.messages import Event, InvalidEvent, format_time
from bidder.rewards.timeline import Timeline
from bidder.time_units import DAY, SECOND

MAX_SKEW = 300 * SECOND
FAR_OFF = DAY  # More than a wrong time zone explains.


def tick_of(event: Event, received_at: int, timeline: Timeline) -> int:
    """The tick that an event names. Raises InvalidEvent if there is none."""
    if event.tick is not None:
        if not 1 <= event.tick <= timeline.tick:
            raise InvalidEvent(f"tick {event.tick} was never bid; the latest is {timeline.tick}")
        return event.tick
    served_at = event.served_at or 0
    if served_at > received_at + MAX_SKEW:
        raise InvalidEvent(f"served_at {format_time(served_at)} is in the future")
    tick = (timeline.tick_in_second if event.served_at_coarse else timeline.tick_at)(served_at)
    if tick == 0:
        raise InvalidEvent(
            f"served_at {format_time(served_at)} names no bid: it is before the campaign's first, "
            "or too late for its window"
        )
    return tick


def check_in_time(
    tick: int, received_at: int, received_tick: int, timeline: Timeline, settings: Settings
) -> None:
    """Raise InvalidEvent if the tick's window had closed when the event was received."""
    if settings.window_us is None:
        if received_tick - tick > settings.window:
            raise InvalidEvent(
                f"too late: tick {tick} was {received_tick - tick} ticks old, "
                f"and the window is {settings.window}"
            )
    elif tick < received_tick:  # The bid in force is never too old, even after long downtime.
        issued_at = timeline.time_of(tick)
        if issued_at is None or received_at - issued_at > settings.window_us + settings.tick_us:
            window = format_duration(settings.window_us)
            raise InvalidEvent(f"too late: tick {tick} is older than the window of {window}")


def check_currency(stated: str, settings: Settings) -> None:
    if settings.currency and stated.strip().upper() != settings.currency:
        raise InvalidEvent(
            f"currency: found {show(stated)}, but the campaign's is {settings.currency}; "
            "convert the amounts before sending them"
        )


def check_occurred(occurred_at: int, received_at: int) -> None:
    if occurred_at > received_at + FAR_OFF:
        raise InvalidEvent(f"occurred_at {format_time(occurred_at)} is in the future")


def unknown_channel(name: object, channels: Collection[str]) -> str:
    hint = suggestion(name, channels) or f"; the campaign has {show(list(channels))}"
    return f"unknown channel {show(name)}{hint}"
