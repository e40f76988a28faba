"""Run the bidder as a child process that can't outlive this one."""

import ctypes
import os
import signal
import socket
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bidder.errors import RunError

_PR_SET_PDEATHSIG = 1
_STOP_SECONDS = 5


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


class Child:
    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self.process, self._log = process, log

    def check(self) -> None:
        """Raise RunError, with the bidder's last words, if it has stopped."""
        if (code := self.process.poll()) is not None:
            last = self._log.read_text(errors="replace").strip().rpartition("\n")[2]
            raise RunError(f"the bidder stopped with exit code {code}: {last or 'no message'}")


@contextmanager
def running_bidder(config: Path) -> Iterator[Child]:
    """Run it in the config's folder, with its log in bidder.log there."""
    log = config.with_name("bidder.log")
    with log.open("ab") as output:
        process = subprocess.Popen(
            [sys.executable, "-m", "bidder", "run", str(config)],
            cwd=config.parent,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            preexec_fn=None if sys.platform == "win32" else _tie_to_parent,
        )
    try:
        yield Child(process, log)
    finally:
        try:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(_STOP_SECONDS)
        finally:
            process.kill()
            process.wait()


def _tie_to_parent() -> None:
    # Ctrl-C must reach only the parent, which still has events to deliver.
    os.setpgid(0, 0)
    if sys.platform == "linux":
        # Covers the one end that the parent can't act on: SIGKILL.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
