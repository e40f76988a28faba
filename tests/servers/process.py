"""Run a server as a local process that cannot outlive whoever started it."""

import signal
import socket
import subprocess
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path


class Unavailable(Exception):
    """This machine cannot run the server. The message says what to install."""


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_until(condition, timeout=30.0, what="the condition"):
    """Return the first true value of `condition()`, or raise TimeoutError."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout:g} s for {what}")
        time.sleep(0.05)
    return value


def _when_we_exit(script, argument):
    # The pipe closes however this process ends, even by SIGKILL, where no `finally` runs.
    return subprocess.Popen(
        ["sh", "-c", f"read _; {script}", "sh", str(argument)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


@contextmanager
def scratch_folder(prefix):
    with tempfile.TemporaryDirectory(prefix=prefix) as folder:
        guard = _when_we_exit('sleep 2; rm -rf "$1"', folder)
        try:
            yield Path(folder)
        finally:
            guard.kill()
            guard.communicate()


class Process:
    """A server that stops on `stop_signal`, and dies without tidying up on `kill_signal`."""

    def __init__(self, command, folder, stop_signal, kill_signal, **popen_options):
        self._command = command
        self._log = folder / "server.log"
        self._stop_signal = stop_signal
        self._kill_signal = kill_signal
        self._options = {"cwd": folder, "start_new_session": True, **popen_options}
        self._process = None

    def start(self):
        if self._process:
            return
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(
                self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self._options
            )
        name = signal.Signals(self._kill_signal).name.removeprefix("SIG")
        self._guard = _when_we_exit(f'kill -s {name} "$1"', self._process.pid)

    def check(self):
        if self._process.poll() is not None:
            log = self._log.read_text(errors="replace")[-3000:]
            raise RuntimeError(f"{self._command[0]} exited with {self._process.returncode}:\n{log}")

    def send(self, number):
        self._process.send_signal(number)

    def stop(self):
        self._end(self._stop_signal)

    def kill(self):
        self._end(self._kill_signal)

    def _end(self, number):
        if not self._process:
            return
        self._process.send_signal(number)
        try:
            self._process.wait(30)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._guard.kill()
        self._guard.communicate()
        self._process = None


class Server:
    """What the tests hold. `start` brings it back on the same port, with the same data."""

    def __init__(self, runner=None):
        self._runner = runner

    def answers(self):
        raise NotImplementedError

    def start(self):
        """Block until the server answers."""
        self._runner.start()
        wait_until(lambda: self.check() or self.answers(), 120, type(self).__name__)

    def check(self):
        """Raise, with the end of the server's log, if it has exited."""
        self._runner.check()

    def stop(self):
        """Shut down in good order."""
        self._runner.stop()

    def kill(self):
        """Crash."""
        self._runner.kill()
