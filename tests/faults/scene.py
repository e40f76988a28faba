"""What the fault scenarios share: a look at the database from outside, and the final reckoning."""

import json
import subprocess
import sys
from contextlib import contextmanager

from prometheus_client.parser import text_string_to_metric_families
from sqlalchemy import NullPool, create_engine, text

from tests.deployment import wait_for


@contextmanager
def connection(url):
    with create_engine(url, poolclass=NullPool).connect() as opened:
        yield opened


def rows(url, query):
    with connection(url) as opened:
        return [tuple(row) for row in opened.execute(text(query))]


def kafka_table(broker):
    keys = ("bootstrap_servers", "events_topic", "bids_topic", "partitions", "group")
    return {key: getattr(broker.config, key) for key in keys}


def sales(prefix, count, campaigns=("shoes",)):
    """For each campaign, `count` sales that are worth 1."""
    return [
        {"id": f"{prefix}-{number}", "campaign": name, "tick": 1, "value": 1}
        for name in campaigns
        for number in range(count)
    ]


def encoded(events):
    return [json.dumps(event).encode() for event in events]


def get(child, path):
    return child.http.get(path, timeout=60)


def post(child, events):
    return child.http.post("/v1/events", json=events, timeout=60)


def status(child, campaign="shoes"):
    return get(child, f"/v1/campaigns/{campaign}").raise_for_status().json()


def tick(child, campaign="shoes"):
    """The tick of the bid in force, or 0."""
    return get(child, f"/v1/bids/{campaign}").json().get("tick", 0)


def let_tick(child, count, campaign="shoes"):
    target = tick(child, campaign) + count
    wait_for(lambda: tick(child, campaign) >= target)


def waiting_for(child):
    answer = get(child, "/readyz")
    parts = set(answer.json()["waiting_for"])
    assert answer.status_code == (503 if parts else 200)
    return parts


def metric(child, name):
    families = text_string_to_metric_families(get(child, "/metrics").text)
    return next(s.value for family in families for s in family.samples if s.name == name)


def command(*words, module="bidder"):
    line = [sys.executable, "-m", module, *map(str, words)]
    return subprocess.run(line, capture_output=True, text=True, timeout=120)


def committed_bids(url):
    query = "SELECT name, tick, amounts FROM ticks JOIN campaigns ON id = campaign_id"
    return {(name, number): json.loads(amounts) for name, number, amounts in rows(url, query)}


def published_bids(broker):
    """Each bid as it first appeared. Fails if one came out of turn, or was repeated changed."""
    first, latest = {}, {}
    for record in broker.read_bids():
        bid = json.loads(record.value)
        name, number = bid["campaign"], bid["tick"]
        if (name, number) not in first:
            assert number == latest.get(name, 0) + 1
            latest[name] = number
        assert first.setdefault((name, number), bid) == bid
    return {key: bid["amounts"] for key, bid in first.items()}


def check_published(broker, url):
    """Every bid so far reaches Kafka, and Kafka holds no other bids than the database."""
    owed = committed_bids(url)
    wait_for(lambda: published_bids(broker).keys() >= owed.keys())
    published = published_bids(broker)
    assert published.items() <= committed_bids(url).items()


def check_audit(config):
    audit = command("audit", config, module="replay")
    assert audit.returncode == 0, audit.stdout + audit.stderr
