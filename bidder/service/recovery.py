"""What an instance does on finding that the database has gone back."""

import logging
from collections.abc import Callable, Sequence

from bidder.clock import Clock
from bidder.config import Config, ConfigError
from bidder.metrics import Metrics
from bidder.store import recovery
from bidder.store.campaigns.definitions import remove_again, store_again
from bidder.store.campaigns.registry import Member
from bidder.store.sql.database import Database
from bidder.store.sql.transaction import Transaction

log = logging.getLogger(__name__)


class Recovery:
    """`config` gives the configuration in force, whose last change may have been lost too."""

    def __init__(
        self,
        database: Database,
        config: Callable[[], Config],
        metrics: Metrics,
        clock: Clock,
    ) -> None:
        self._database, self._config = database, config
        self._metrics, self._clock = metrics, clock
        self._adopted = False
        self.witness = recovery.Witness(database)

    def ensure(self, remembered: Sequence[Member]) -> None:
        """Recover if need be. `remembered` are the campaigns as this instance last read them."""
        with self._database.read() as tx:
            went_back, latest = self.witness.went_back(tx), recovery.latest(tx)
        if went_back or not self._adopted:
            latest = self._recover(remembered) or latest
        self._metrics.restored_at.set(latest.noticed_at / 1e6 if latest else 0)

    def _recover(self, remembered: Sequence[Member]) -> recovery.Restore | None:
        restore = None
        with self._database.write() as tx:
            tx.lock_registry(exclusive=True)
            if self.witness.went_back(tx):  # Another instance may have been first.
                config = self._config()
                self._store_again(tx, config)
                remove_again(tx, [member.name for member in remembered if not member.active])
                paused = [member.name for member in remembered if member.paused]
                restore = recovery.recover(tx, self.witness, self._clock(), config.tick_us, paused)
            self.witness.adopt(tx, self._clock())
        self._adopted = True
        if restore:
            self.witness.note(0, 0)
            log.log(logging.WARNING if restore.moved else logging.ERROR, "%s", restore)
        return restore

    def _store_again(self, tx: Transaction, config: Config) -> None:
        try:
            store_again(tx, config)
        except ConfigError as error:  # It is raised before any settings are stored.
            self._metrics.reload_failed.set(1)
            log.error(
                "The restored settings go on, since the file's no longer suit them. %s", error
            )
