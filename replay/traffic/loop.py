"""Join a link to an auction, on the clock."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from bidder.errors import RunError
from replay.traffic.auction import Auction
from replay.traffic.link import Link
from replay.traffic.rounds import Rounds


def play(
    link: Link, auction: Auction, rounds: Rounds, timeout: float, stop: Callable[[], bool]
) -> Iterator[None]:
    """Yield after each auction until `stop()`; raise RunError after `timeout` silent seconds."""
    last_bid_at = time.monotonic()
    while not stop():
        for bid in link.poll():
            if rounds.add(bid, time.monotonic()):
                last_bid_at = time.monotonic()
        if time.monotonic() - last_bid_at > timeout:
            raise RunError(
                f"no new bid in {timeout:.3g} s from {link.silence()}; "
                "is `gold-bidder run` running on the same config?"
            )
        while not stop() and (round_ := rounds.take(time.monotonic())):
            link.send(auction.play(round_))
            yield


@contextmanager
def stop_signal() -> Iterator[threading.Event]:
    """Turn Ctrl-C or a request to end into an event, between ticks. A second one acts at once."""
    stopped = threading.Event()

    def request_stop(_number: int, _frame: object) -> None:
        if stopped.is_set():
            raise KeyboardInterrupt
        stopped.set()

    known = (getattr(signal, name, None) for name in ("SIGINT", "SIGTERM", "SIGHUP"))
    # A signal that is ignored, as under nohup, stays so.
    numbers = [n for n in known if n and signal.getsignal(n) != signal.SIG_IGN]
    before = [signal.signal(number, request_stop) for number in numbers]
    try:
        yield stopped
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)
