"""Real `gold-bidder run` processes under traffic, for the kill test and the soak."""

import random
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial

import httpx
from kafka import TopicPartition
from kafka.errors import KafkaError
from sqlalchemy import text

from bidder.store.sql.database import Database, StoreError
from bidder.streams import ensure_topics
from tests.deployment import write_config
from tests.once import checks
from tests.once.books import Books, campaigns
from tests.servers import wait_until
from tests.servers.process import _when_we_exit

PATIENCE = 120  # seconds
BATCH = 40


def kafka_table(broker):
    keys = ("bootstrap_servers", "events_topic", "bids_topic", "partitions", "group")
    return {key: getattr(broker.config, key) for key in keys}


class Instance:
    """One place in a deployment, filled by one process after another."""

    def __init__(self, config, number):
        self._config, self.log = config, config.with_name(f"instance-{number}.log")
        self.url = self._process = None

    def start(self):
        command = [sys.executable, "-m", "bidder", "run", str(self._config)]
        with self.log.open("ab") as log:
            self._log_from = log.tell()
            self._process = subprocess.Popen(command, stderr=log, start_new_session=True)
        self._guard = _when_we_exit('kill -s KILL "$1"', self._process.pid)

    def listening(self):
        """Raises if the process has ended by itself."""
        written = self.log.read_bytes()[self._log_from :].decode(errors="replace")
        assert self._process.poll() is None, f"an instance exited by itself:\n{written[-3000:]}"
        if found := re.search(r"Listening on (\S+),", written):
            self.url = found[1]
        return found

    def reloads(self):
        """How many have worked, and how many have failed."""
        written = self.log.read_text(errors="replace")
        return written.count("Reloaded "), written.count("Not reloaded")

    def send(self, number):
        self._process.send_signal(number)

    def end(self, number=signal.SIGKILL):
        """Send a signal, and return the exit code."""
        self.url = None
        self.send(number)
        code = self._process.wait(30)
        if self._guard.returncode is None:
            self._guard.kill()
            self._guard.communicate()
        return code


class Traffic:
    """A pipeline that sends each event again until it is acknowledged."""

    def __init__(self, books, instances, http, producer, topic, seed):
        self._books, self._instances, self._http = books, instances, http
        self._producer, self._topic, self._random = producer, topic, random.Random(seed)
        self.counts = dict.fromkeys(["over HTTP", "over Kafka", "sent again"], 0)
        self._acknowledged, self.may_be_unknown = [], None

    def send(self, count, seconds):
        """Spread events over about this long, and return when all are acknowledged."""
        began, pending = time.monotonic(), []
        for done in range(0, count, BATCH):
            time.sleep(max(began + seconds * done / count - time.monotonic(), 0))
            self.look(self._random.choice(list(self._books.reported)))
            batch = self._books.draw(min(BATCH, count - done))
            posted, produced = batch[::2], batch[1::2]
            pending += [(each, self._produce(each)) for each in produced]
            wait_until(lambda posted=posted: self._post(posted), PATIENCE, "an HTTP receipt")
            self._books.note_stored(posted)
            self._acknowledged.append((time.time(), posted))
            self.counts["over HTTP"] += len(posted)
            self.counts["over Kafka"] += len(produced)
        wait_until(lambda: self._confirm(pending), PATIENCE, "Kafka's receipts")

    def send_again(self, since):
        """What was acknowledged over HTTP since that Unix time. Returns how much was news."""
        news = 0
        for _, posted in [each for each in self._acknowledged if each[0] >= since]:
            answer = wait_until(lambda posted=posted: self._post(posted), PATIENCE, "a receipt")
            news += answer.json()["accepted"]
            self.counts["sent again"] += len(posted)
        return news

    def knock(self, seconds):
        """Post the last batch over and over, whatever the answer."""
        until = time.monotonic() + seconds
        while time.monotonic() < until:
            self._post(self._acknowledged[-1][1])
            time.sleep(0.05)

    def look(self, campaign):
        if answer := self._ask("GET", f"/v1/bids/{campaign}"):
            self._books.see(answer.content)
        return answer

    def _ask(self, method, path, body=None):
        urls = [url for each in self._instances if (url := each.url)]
        with suppress(httpx.TransportError):
            if urls:
                answer = self._http.request(method, self._random.choice(urls) + path, content=body)
                allowed = (200, 503, 404 if path == f"/v1/bids/{self.may_be_unknown}" else 200)
                assert answer.status_code in allowed, f"{path}: {answer} {answer.text}"
                return answer if answer.is_success else None
        return None

    def _post(self, payloads):
        answer = self._ask("POST", "/v1/events", b"[%b]" % b",".join(payloads))
        self.counts["sent again"] += 0 if answer else len(payloads)
        return answer

    def _produce(self, payload):
        # Any partition, so that an event and its duplicate can reach two instances at once.
        with suppress(KafkaError):
            return self._producer.send(self._topic, payload, partition=self._random.randrange(4))

    def _confirm(self, pending):
        pending[:] = [(each, sent) for each, sent in pending if not (sent and sent.succeeded())]
        for index, (payload, sent) in enumerate(pending):
            if not sent or sent.failed():
                pending[index] = payload, self._produce(payload)
                self.counts["sent again"] += 1
        return not pending


class Live:
    def __init__(self, broker, database, books, instances, traffic, campaigns, configure):
        self._broker, self._database = broker, database
        self.campaigns, self._configure = campaigns, configure
        self.books, self.instances, self.traffic = books, instances, traffic

    def restart(self, instance, number):
        """End a process with a signal and start another. Returns the exit code."""
        code = instance.end(number)
        instance.start()
        self._wait(instance.listening, "an instance to listen")
        return code

    def reload(self, campaigns):
        """Put these in the file, and have every instance read it."""
        self._configure(campaigns)
        for instance in self.instances:
            self._wait(partial(self._reloaded, instance), "a reload")

    def _reloaded(self, instance):
        before = instance.reloads()
        instance.send(signal.SIGHUP)
        self._wait(lambda: instance.reloads() != before, "an answer to SIGHUP")
        return instance.reloads()[0] > before[0]

    def await_ticks(self):
        """Until every campaign has bid again."""
        before = self._wait(self._latest, "the database")
        self._wait(lambda: all(n > before[c] for c, n in self._latest().items()), "new bids")

    def await_restore(self, number):
        """Until the bidder states, for that time, from when events must be sent again."""
        self._wait(lambda: self._one("count(*) FROM restores") >= number, "a restore to be noticed")
        return self._wait(lambda: self._one("max(since) FROM restores"), "the database") / 1e6

    def restores(self):
        return self._wait(lambda: 1 + self._one("count(*) FROM restores"), "the database") - 1

    def finish(self):
        """Let the backlog drain, stop the instances, and compare. See `checks.compare`."""
        keys = [TopicPartition(self._broker.events, number) for number in range(4)]
        with self._broker.admin() as admin:
            found = admin.list_partition_offsets(dict.fromkeys(keys, -1))
        end = sum(each.offset for each in found.values())
        self._wait(lambda: self._one("sum(next_offset) FROM partitions") >= end, "the last event")
        self._wait(lambda: self._one("count(*) FROM inbox") == 0, "ticks to claim the events")
        due = self._latest()
        wanted = sum(due.values())
        self._wait(lambda: self._published(due) >= wanted, "the bids to be published")
        for instance in self.instances:
            instance.send(signal.SIGTERM)
        codes = [instance.end(0) for instance in self.instances]
        problems, summary = checks.compare(
            self._database, self.books, self._broker.read_bids(), due
        )
        return problems + [f"SIGTERM gave exit code {code}" for code in codes if code], summary

    def _latest(self):
        return checks.latest_ticks(self._database)

    def _published(self, due):
        query = "SELECT name, published FROM outbox JOIN campaigns ON id = campaign_id"
        with self._database.read() as tx:
            return sum(min(tick, due[name]) for name, tick in tx.execute(text(query)))

    def _one(self, query):
        with self._database.read() as tx:
            return tx.execute(text(f"SELECT {query}")).scalar() or 0

    def _wait(self, condition, what):
        def met():
            for instance in self.instances:
                instance.listening()
            with suppress(StoreError):
                return condition()

        return wait_until(met, PATIENCE, what)


@contextmanager
def running(folder, broker, database_url, *, instances, campaign_count, tick, seed):
    """A deployment in which every campaign has bid. No process outlives the block."""
    chosen = campaigns(campaign_count, learn_after=4, window="6h")
    keys = {"tick": tick, "database": database_url, "kafka": kafka_table(broker)}
    configure = partial(write_config, folder / "gold.toml", **keys)
    config = configure(chosen)
    ensure_topics(broker.config)
    with ExitStack() as stack:
        places = [Instance(config, number) for number in range(instances)]
        for instance in places:
            instance.start()
            stack.callback(instance.end)
        books = Books(seed, chosen)
        http = stack.enter_context(httpx.Client(timeout=2, trust_env=False))
        producer = stack.enter_context(broker.producer(acks="all", max_block_ms=2000))
        traffic = Traffic(books, places, http, producer, broker.events, seed)
        database = stack.enter_context(closing(Database(database_url)))
        wait_until(lambda: all(each.listening() for each in places), PATIENCE, "the instances")
        for name in books.reported:
            wait_until(lambda name=name: traffic.look(name), PATIENCE, "the first bids")
        yield Live(broker, database, books, places, traffic, chosen, configure)
