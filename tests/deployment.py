"""A bidder for tests: in this process on a fake clock, or as a child process on the real one."""

import json
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager

import httpx
import pytest
from sqlalchemy import text

from bidder.config import load
from bidder.messages import parse_time
from bidder.service.bidder import Bidder
from bidder.store.campaigns.definitions import apply_config
from bidder.store.views import bids, status

SECOND = 1_000_000
MINUTE = 60 * SECOND
START = parse_time("2026-12-21T09:00:00Z")
SHOES = {"name": "shoes", "max_bid": 50}
PAPER = {"tuning": "paper", "step": 0.5, "radius": 2}


def _toml(value):
    if isinstance(value, dict):
        return f"{{{', '.join(f'{_toml(key)} = {_toml(each)}' for key, each in value.items())}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)


def write_config(path, campaigns=({},), **keys):
    """Write a configuration that listens on a free port. Each campaign is laid over SHOES."""
    lines = [f"{key} = {_toml(each)}" for key, each in ({"listen": "127.0.0.1:0"} | keys).items()]
    for campaign in campaigns:
        lines += ["[[campaign]]", *(f"{k} = {_toml(v)}" for k, v in (SHOES | campaign).items())]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def payload(event):
    """Bytes and None go as they are. An event is for shoes unless it says otherwise."""
    if isinstance(event, dict):
        return json.dumps({"campaign": "shoes"} | event).encode()
    return event


def settlement(tick, value, **more):
    return {"id": f"settles-{tick}", "type": "settlement", "tick": tick, "value": value} | more


@contextmanager
def dead_address():
    """A loopback address that is ours, and refuses connections."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


class Deployment:
    """A Bidder with no threads. Nothing happens until the test steps it, and `now` is the time."""

    def __init__(self, path, campaigns=({},), **keys):
        self.now, self._path, self._keys, self._campaigns = START, path, keys, campaigns
        self._start()

    def _start(self):
        self.config = load(write_config(self._path, self._campaigns, **self._keys))
        self.bidder = Bidder(self.config, lambda: self.now)
        apply_config(self.bidder.database, self.config)

    def close(self):
        self.bidder.release()
        self.bidder.database.close()

    def restart(self, campaigns=None, **keys):
        """Stop cleanly and start again, with any changes to the configuration."""
        self.close()
        self._campaigns, self._keys = campaigns or self._campaigns, self._keys | keys
        self._start()

    def step(self, after=0):
        """Let some microseconds pass, and tick whatever is due."""
        self.now += after
        self.bidder.ticker.step()

    def tick(self, count=1):
        """Make ticks on time. The first of all is made at once."""
        for _ in range(count):
            last = self.rows("SELECT max(issued_at) FROM progress")[0][0]
            self.step(max(last + self.config.tick_us - self.now, 0))

    def post(self, *events):
        return self.bidder.ingestor.post([payload(event) for event in events])

    def bid(self, campaign="shoes"):
        return json.loads(bids.current_bid(self.bidder.database, campaign))

    def status(self, campaign="shoes"):
        with self.bidder.database.read() as tx:
            return status.campaign_status(tx, campaign)

    def rows(self, query):
        """The rows of a SQLAlchemy query or of SQL text, as tuples."""
        with self.bidder.database.read() as tx:
            return [tuple(r) for r in tx.execute(text(query) if isinstance(query, str) else query)]


@pytest.fixture
def deploy(database_url, tmp_path):
    """deploy(*campaigns, **keys) starts a Deployment, on each kind of database in turn."""
    with ExitStack() as stack:

        def start(*campaigns, **keys):
            keys.setdefault("database", database_url)
            deployment = Deployment(tmp_path / "gold.toml", campaigns or ({},), **keys)
            stack.callback(deployment.close)
            return deployment

        yield start


def wait_for(find, seconds=120):
    """The first true result of `find`. The wait allows for compiling the learner."""
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(0.02)
    return found


class Child:
    """`gold-bidder run` as a process, which is ready inside `with` and dead after it."""

    def __init__(self, config, token=None):
        self._config, self._log = config, config.with_name(f"{time.monotonic_ns()}.log")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def __enter__(self):
        command = [sys.executable, "-m", "bidder", "run", str(self._config)]
        with ExitStack() as stack, self._log.open("wb") as log:
            self.process = subprocess.Popen(command, cwd=self._config.parent, stderr=log)
            stack.callback(self.stop, signal.SIGKILL)
            self.url = wait_for(self._listening)[1]
            client = httpx.Client(base_url=self.url, headers=self._headers, trust_env=False)
            self.http = stack.enter_context(client)
            wait_for(lambda: self.http.get("/readyz?exclude=kafka", timeout=30).is_success)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    def stop(self, how=signal.SIGTERM):
        """Send a signal, and return the exit code."""
        self.process.send_signal(how)
        return self.process.wait(30)

    def _listening(self):
        assert self.process.poll() is None, self.log
        return re.search(r"Listening on (\S+),", self.log)
