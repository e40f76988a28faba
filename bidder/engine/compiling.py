"""The first start after an install: the fit is compiled by a second process, beside the tick."""

import logging
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Self

from bidder.engine.engine import NO_ENTRIES, Engine
from bidder.engine.fitting import PARAMS, fit_each
from bidder.engine.journal import no_journal
from bidder.engine.tick import receive_each
from bidder.gold.compiled import can_cache, is_cached

log = logging.getLogger(__name__)
_LOOK_SECONDS = 0.1
_IN_CHILD = f"import sys; sys.path[:] = sys.argv[1:]; import {__name__} as it; it.compile_fit()"


class Compilation:
    """Whatever it leaves undone is compiled at its first use, which then has to wait."""

    def __init__(self) -> None:
        self._engine = Engine([])
        self._child: subprocess.Popen[bytes] | None = None
        self.is_quick = is_cached(fit_each)
        self.is_done = False

    def __enter__(self) -> Self:
        if not self.is_quick:
            log.info("Compiling the learner for this machine, which takes about half a minute")
        if not self.is_quick and can_cache():
            with suppress(OSError):
                command = [sys.executable, "-P", "-c", _IN_CHILD, *sys.path]
                self._child = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        return self

    def __exit__(self, *_: object) -> None:
        if self._child:
            self._child.kill()
            self._child.wait()

    def for_first_bids(self) -> None:
        self._engine.tick_all(0)

    def for_learning(self, stop: threading.Event) -> None:
        """Returns early if `stop` is set."""
        receive_each(self._engine.state, self._engine.everyone, NO_ENTRIES, no_journal())
        while self._child and self._child.poll() is None:
            if stop.wait(_LOOK_SECONDS):
                return
        compile_fit()
        self.is_done = True
        if not self.is_quick:
            log.info("Compiled the learner")


def compile_all() -> None:
    with Compilation() as compilation:
        compilation.for_first_bids()
        compilation.for_learning(threading.Event())


def compile_fit() -> None:
    engine = Engine([])
    fit_each(engine.state, engine.everyone, PARAMS, True)
