"""One run of traffic, from connecting to the last tick."""

import math
import time
from collections.abc import Callable
from contextlib import closing

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

from bidder.config import Config
from bidder.errors import InputError, RunError
from replay.traffic.auction import Auction
from replay.traffic.http_link import HttpLink
from replay.traffic.kafka_link import KafkaLink
from replay.traffic.link import Link
from replay.traffic.loop import play, stop_signal
from replay.traffic.rounds import Rounds


def connect(config: Config, over: str | None) -> Link:
    if config.kafka and over != "http":
        return KafkaLink(config.kafka)
    if over == "kafka":
        raise InputError("--over kafka: the config has no [kafka] table; add one, or use http")
    return HttpLink(config)


def run_traffic(
    link: Link, auction: Auction, status: Callable[[], str], ticks: int, wait: float, log: Console
) -> tuple[int, RunError | None]:
    """Play and close the link. Returns the bids missed, and any failure after the first tick."""
    campaigns, failure = auction.campaigns, None
    tick_seconds = campaigns[0].tick_us / 1e6
    rounds = Rounds((campaign.name for campaign in campaigns), tick_seconds)
    with stop_signal() as stopped, closing(link), _Meter(auction, status, ticks, log) as meter:
        try:
            for _ in play(link, auction, rounds, wait + tick_seconds, stopped.is_set):
                meter.note_tick()
                if auction.ticks >= ticks:
                    break
        except RunError as error:
            failure = error
    if not auction.ticks:
        raise failure or RunError(f"stopped before any bid came from {link.silence()}")
    if (undelivered := auction.events - link.delivery.sent) and not failure:
        failure = RunError(f"{undelivered:,} events could not be delivered")
    return rounds.missed, failure


class _Meter(Progress):
    """A bar in a terminal; elsewhere, a line for each tenth of the run."""

    def __init__(
        self, auction: Auction, status: Callable[[], str], ticks: int, log: Console
    ) -> None:
        columns = ("ticks", BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
        super().__init__(
            *columns,
            "{task.description}",
            console=log,
            transient=True,
            refresh_per_second=4,
            disable=not log.is_interactive,
        )
        self._auction, self._status, self._ticks = auction, status, ticks
        self._task = self.add_task("waiting for the first bid", total=ticks)
        self._measured, self._tenths = -math.inf, 0

    def __enter__(self) -> "_Meter":
        self.start()
        return self

    def note_tick(self) -> None:
        auction = self._auction
        if self.disable and auction.ticks * 10 // self._ticks > self._tenths:
            self._tenths = auction.ticks * 10 // self._ticks
            self.console.print(f"tick {auction.ticks:,} of {self._ticks:,}: {self._status()}")
        elif not self.disable and time.monotonic() - self._measured > 0.25:
            self._measured = time.monotonic()
            self.update(self._task, completed=auction.ticks, description=self._status())
