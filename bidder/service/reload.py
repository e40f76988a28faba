"""Reading the campaigns again while running."""

import logging
import threading
from collections.abc import Callable

from msgspec.structs import replace

from bidder.config import Config, ConfigError, format_duration
from bidder.service.bidder import Bidder
from bidder.store.campaigns.definitions import apply_config
from bidder.store.sql.database import StoreError

log = logging.getLogger(__name__)
_LIVE = ("campaigns", "seed", "layouts")
_KEYS = {"host": "listen", "port": "listen", "retention_given": "retention"}


class Reloader:
    def __init__(self, bidder: Bidder, load: Callable[[], Config]) -> None:
        self._bidder, self._load, self._turn = bidder, load, threading.Lock()
        self.started = threading.Event()  # The first configuration must not overwrite a later one.

    def reload(self) -> None:
        """Any failure is logged, and leaves the running configuration as it is."""
        self.started.wait()
        with self._turn:
            try:
                self._apply(self._load())
            except (ConfigError, StoreError) as error:
                self._bidder.metrics.reload_failed.set(1)
                log.error("Not reloaded; the old configuration goes on. %s", error)
            else:
                self._bidder.metrics.reload_failed.set(0)

    def _apply(self, new: Config) -> None:
        old = self._bidder.config
        if new.tick_us != old.tick_us:
            was = format_duration(old.tick_us)
            raise ConfigError(f"tick: it is running with {was}, and a new length needs a restart")
        reloaded = replace(old, campaigns=new.campaigns, seed=new.seed)
        self._bidder.check_publishable(new.campaigns)
        apply_config(self._bidder.database, reloaded)
        self._bidder.config = reloaded
        log.info("Reloaded %d campaign(s); changes hold from the next tick", len(new.campaigns))
        keys = [k for k in old.__struct_fields__ if getattr(old, k) != getattr(new, k)]
        names = {_KEYS.get(key, key.removesuffix("_us")) for key in keys if key not in _LIVE}
        if names:
            log.warning("The change to %s waits for a restart", ", ".join(sorted(names)))
