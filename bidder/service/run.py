"""Running an instance until it is told to stop: its threads, in order."""

import gc
import logging
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack

from bidder.config import Config
from bidder.engine.compiling import Compilation
from bidder.outage import Outage
from bidder.service.bidder import Bidder
from bidder.service.reload import Reloader
from bidder.store.campaigns.definitions import apply_config
from bidder.store.recovery import last_moment
from bidder.store.sql.database import Unavailable
from bidder.web.app import create_app
from bidder.web.server import HttpServer

log = logging.getLogger(__name__)
# A thread waits this long for Python's lock each time that it needs it while another is busy.
SWITCH_SECONDS = 0.0003
JOIN_SECONDS = 3  # Work that is cut off is in the database, and is done at the next start.


class Crashed(Exception):
    """A part failed in a way that retrying will not mend."""


def run(config: Config, load_again: Callable[[], Config]) -> None:
    """Serve until SIGTERM or SIGINT. SIGHUP reloads the campaigns.

    Raises if the instance cannot start or go on.
    """
    sys.setswitchinterval(SWITCH_SECONDS)
    stop, crashed = threading.Event(), threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # From a thread: the handler may interrupt this one while it holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())

    def start(name: str, work: Callable[[], None]) -> threading.Thread:
        def guarded() -> None:
            try:
                work()
            except BaseException:
                log.exception("The %s failed", name)
                crashed.set()
                stop.set()

        thread = threading.Thread(target=guarded, name=name, daemon=True)
        thread.start()
        return thread

    bidder = Bidder(config)
    reloader = Reloader(bidder, load_again)
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, lambda *_: start("reload", reloader.reload))
    with ExitStack() as stack:
        stack.enter_context(bidder.database.sole_bidder())
        stack.callback(bidder.database.close)
        server = HttpServer(create_app(bidder), config.host, config.port)
        stack.callback(server.close)
        compilation = stack.enter_context(Compilation())
        if not _prepare(bidder, compilation, stop):
            return
        reloader.started.set()
        server.listen()
        stack.callback(bidder.release)
        stack.callback(start("HTTP server", server.run).join, JOIN_SECONDS)
        stack.callback(start("pruner", lambda: bidder.pruner.run(stop)).join, JOIN_SECONDS)
        if consumer := bidder.consumer:
            stack.callback(start("consumer", lambda: consumer.run(stop)).join, JOIN_SECONDS)
        if publisher := bidder.publisher:
            done, committed = threading.Event(), bidder.ticker.committed
            thread = start("publisher", lambda: publisher.run(done, committed))
            stack.callback(thread.join, JOIN_SECONDS)
            stack.callback(committed.set)
            stack.callback(done.set)
        stack.callback(server.stop)
        stack.callback(stop.set)
        log.info("Listening on %s, with data in %s", server.url, bidder.database)
        if not compilation.is_done:
            bidder.ticker.run(stop, once=True)
            _finish(compilation, stop)
        bidder.ticker.run(stop)
        log.info("Stopping")
    if crashed.is_set():
        raise Crashed("stopped after an unexpected failure; the log has the details")


def _prepare(bidder: Bidder, compilation: Compilation, stop: threading.Event) -> bool:
    """Wait for the database and set it up, unless stopped first.

    Compiling must not hold a lock, so it comes before a tick that needs it. A deployment's very
    first bids need only a part.
    """
    compilation.for_first_bids()
    bidder.check_publishable(bidder.config.campaigns)
    outage = Outage("Setting the database up", bidder.metrics)
    while not stop.is_set():
        with outage.attempt(stop, Unavailable):
            apply_config(bidder.database, bidder.config)
            with bidder.database.read() as tx:
                has_bid = last_moment(tx) > 0
            if has_bid or compilation.is_quick:
                _finish(compilation, stop)
            return not stop.is_set()
    return False


def _finish(compilation: Compilation, stop: threading.Event) -> None:
    compilation.for_learning(stop)
    gc.collect()
    gc.freeze()  # A full collection would walk the compiler's objects, and stall every request.
    gc.set_threshold(700)  # Many short pauses suit requests better than a few long ones.
