import socket
import subprocess
import sys
import threading
from contextlib import closing

import pytest
from msgspec.structs import replace

from bidder.config.kafka import read_kafka
from bidder.streams import BidProducer, StreamError, probe
from bidder.streams.check import time_limit
from bidder.streams.clients import Admin, client_options, open_admin, open_consumer


@pytest.fixture
def silent():
    """An address that takes connections and never answers, as a frozen broker does."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"127.0.0.1:{listener.getsockname()[1]}"


def test_a_silent_port_ends_a_tls_handshake(silent):
    keys = {"bootstrap_servers": silent, "security_protocol": "SSL", "connect_timeout": "1s"}
    with pytest.raises(StreamError, match=f"{silent}.*no answer within connect_timeout"):
        probe(read_kafka(keys))


def test_check_ends_at_its_time_limit_even_if_a_name_never_resolves(silent, monkeypatch):
    config, over = read_kafka({"bootstrap_servers": silent}), threading.Event()
    assert time_limit(config) == 40
    monkeypatch.setattr("bidder.streams.check.time_limit", lambda _: 0.2)
    monkeypatch.setattr("socket.getaddrinfo", lambda *_: over.wait() and [])
    try:
        with pytest.raises(StreamError, match=r"did not answer every question within 0\.2 s"):
            probe(replace(config, connect_timeout_ms=100))
    finally:
        over.set()


def test_a_silent_bootstrap_server_is_passed_over(broker, silent, monkeypatch):
    monkeypatch.setattr("random.shuffle", lambda servers: None)
    monkeypatch.setattr("random.choice", lambda servers: servers[0])
    servers = f"{silent},{broker.address}"
    config = replace(broker.config, bootstrap_servers=servers, connect_timeout_ms=2000)
    assert "will be created" in probe(config)


def test_the_request_timeout_reaches_every_client(broker, monkeypatch):
    keys = {"bids_topic": broker.bids, "request_timeout": "30s"}
    config, sent, submit = (
        read_kafka({"bootstrap_servers": broker.address} | keys),
        [],
        Admin.submit,
    )
    monkeypatch.setattr(
        Admin, "submit", lambda *given, **more: sent.append(given[1]) or submit(*given, **more)
    )
    with open_admin(config) as admin, open_consumer(config) as consumer:
        assert admin.config["request_timeout_ms"] == consumer.config["request_timeout_ms"] == 30_000
    with closing(BidProducer(config)) as producer:
        producer.send([(b"shoes", b"1")])
    assert {request.timeout_ms for request in sent if hasattr(request, "acks")} == {30_000}


@pytest.mark.parametrize("version", [(2, 1), (2, 8), (3, 7)], ids=str)
def test_the_requests_of_older_brokers_suffice(broker, sink, consume, monkeypatch, version):
    options = client_options(broker.config) | {"api_version": version}
    monkeypatch.setattr("bidder.streams.clients.client_options", lambda _: options)
    with closing(BidProducer(broker.config)) as producer:
        producer.send([(b"shoes", b"1")])
    consume(broker.config, sink)
    sink.catch_up()
    assert f"{broker.bids} has 4 partitions" in probe(broker.config)


def test_a_deployment_without_kafka_never_imports_its_client(tmp_path):
    script = """
import sys
sys.modules["kafka"] = None
import bidder.cli, bidder.service.run
from bidder.service.check import check
from tests.deployment import Bidder, load, write_config
from pathlib import Path
config = load(write_config(Path(sys.argv[1], "gold.toml"), database=sys.argv[2]))
assert all(finding.ok for finding in check(config))
assert "kafka" not in Bidder(config).problems()
"""
    url = f"sqlite:///{tmp_path / 'gold.db'}"
    subprocess.run([sys.executable, "-c", script, tmp_path, url], check=True)
