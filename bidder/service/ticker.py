"""The loop that ticks this instance's campaigns on the clock."""

import logging
import threading
import time

from bidder.clock import SET_BACK_US, Clock
from bidder.config import Config
from bidder.metrics import Metrics
from bidder.outage import Outage
from bidder.service import schedule
from bidder.service.measures import Measures
from bidder.service.ownership import Ownership
from bidder.service.recovery import Recovery
from bidder.store.campaigns import registry
from bidder.store.events import feed
from bidder.store.sql.database import Database
from bidder.store.ticks import ticking
from bidder.store.ticks.fleet import Fleet

log = logging.getLogger(__name__)
POLL_SECONDS = 0.5  # between looks at the registry


class Ticker:
    def __init__(
        self,
        database: Database,
        config: Config,
        owner: str,
        ownership: Ownership,
        recovery: Recovery,
        metrics: Metrics,
        clock: Clock,
    ) -> None:
        self._database, self._ownership, self._recovery = database, ownership, recovery
        self._metrics, self._clock = metrics, clock
        self._topic = config.kafka.events_topic if config.kafka else None
        self._tick_us, self._silence_limit = config.tick_us, config.silence_limit_us
        self._in_doubt = self._silent = False
        self._damaged: set[registry.Member] = set()
        self._measures = Measures(metrics, config.tick_us)
        self.fleet = Fleet(owner)
        self.outage = Outage("Ticking", metrics)
        self.committed = threading.Event()  # set at each tick, for the publisher
        self.has_run = False

    def run(self, stop: threading.Event, *, once: bool = False) -> None:
        """Tick until `stop` is set, or just `once`. A tick that has begun is finished."""
        while not stop.is_set():
            with self.outage.attempt(stop):
                self.step()
                if once:
                    return
                now = self._clock()
                due = schedule.due_times(self.fleet, now).min(initial=now + 10**6)
                stop.wait(min(max(due - now, 0) / 1e6, POLL_SECONDS))

    def step(self) -> None:
        """Follow the registry, then tick whatever is due. Raises StoreError, and can be retried."""
        self._recovery.ensure(self.fleet.members)
        if self._in_doubt:
            self.fleet, self._in_doubt = Fleet(self.fleet.owner), False
        self._follow_registry()
        now = self._clock()
        try:
            if (schedule.due_times(self.fleet, now) <= now).any() and not self._tick():
                return
        except ticking.Fenced:
            log.warning("Campaigns were taken over, or went back; this tick was rolled back")
            self._metrics.fenced.inc()
            return
        if self._database.write_problem:  # Nothing else may write until the next tick.
            with self._database.write() as tx:
                registry.touch(tx)
        self.has_run = True

    def _follow_registry(self) -> None:
        with self._database.read() as tx:
            self.fleet.align(tx)
            wanted = self._ownership.wanted(tx, self.fleet.members, self._clock())
        if wanted:
            with self._database.write() as tx:
                registry.claim(tx, self.fleet.owner, wanted, self._clock())
        self._ownership.claimed()
        if wanted:
            with self._database.read() as tx:
                self.fleet.align(tx)
            log.info("Bidding for %d campaign(s)", len(self.fleet.standings))
        self._report_damage()
        self._measures.follow(self.fleet, self._clock())
        if len(self.fleet.standings) == 0:  # No tick will come to say that the silence is over.
            self._silent = False
            self._metrics.feed_silent.set(0)

    def _report_damage(self) -> None:
        if new := self.fleet.damaged.keys() - self._damaged:
            with self._database.write() as tx:
                registry.mark_damaged(tx, new)
        for member in new:
            log.error(
                "Campaign %r makes no bids: %s. `gold-bidder reset` starts it again.",
                *(member.name, self.fleet.damaged[member]),
            )
        self._damaged = set(self.fleet.damaged)

    def _tick(self) -> bool:
        began = time.perf_counter()
        with self._database.write() as tx:
            tx.lock_registry(exclusive=False)
            if self._recovery.witness.went_back(tx):
                return False
            # Under the lock, or a stream of changes to campaigns would keep every tick waiting.
            self.fleet.align(tx)
            self._measures.follow(self.fleet, self._clock())
            now = self._clock()
            if (self.fleet.standings["issued_at"] > now + SET_BACK_US).any():
                feed.forget_times(tx, now)
            if schedule.is_after_downtime(self.fleet, now, self._tick_us):
                feed.excuse_downtime(tx, now, self._tick_us)
            health = feed.health(tx, self._topic, now)
            tick_inputs, late = schedule.inputs_due(self.fleet, now, health, self._silence_limit)
            if len(tick_inputs) == 0:
                return False
            self._in_doubt = True
            ticked = ticking.tick(tx, self.fleet, tick_inputs)
        self._in_doubt = False
        last = self.fleet.standings[tick_inputs["campaign"][0]]
        self._recovery.witness.note(int(last["campaign_id"]), int(last["tick"]))
        self.committed.set()
        self._metrics.tick_seconds.observe(time.perf_counter() - began)
        self._metrics.overruns.inc(late if self.has_run else 0)
        self._measures.record(self.fleet, tick_inputs, ticked, now)
        self._report_silence(health.silence > 0)
        return True

    def _report_silence(self, silent: bool) -> None:
        if silent and not self._silent:
            log.warning("No campaign has had a sale for far longer than usual; holding the pivots")
        elif self._silent and not silent:
            log.info("The feed is no longer silent")
        self._silent = silent
        self._metrics.feed_silent.set(silent)
