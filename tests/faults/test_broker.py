"""A bidder that logs in to a broker over TLS: its logins, its rights, and an outage."""

from contextlib import closing

import pytest
from kafka.admin import (
    ACL,
    ACLFilter,
    ACLOperation,
    ACLPermissionType,
    ResourcePattern,
    ResourceType,
)

from bidder.config import load
from bidder.config.kafka import read_kafka
from bidder.store import schema
from bidder.store.events.instances import Instances
from bidder.store.sql.database import Database
from bidder.streams import BidProducer, StreamError, probe
from tests import servers
from tests.deployment import Child, wait_for, write_config
from tests.faults import scene
from tests.faults.scene import encoded, post, sales, status, waiting_for
from tests.servers.kafka import GUEST
from tests.servers.kafka_tls import KEY_PASSWORD
from tests.streams.oauth import token_endpoint, unsigned_token
from tests.streams.rig import Broker, MemorySink, Running

PASSWORD = "quince-marmalade-41"
LEARN_AFTER = 5
PAGES = ("/", "/metrics", "/readyz", "/healthz", "/v1/campaigns/shoes", "/v1/bids/shoes")


@pytest.fixture(scope="module")
def server():
    try:
        with servers.secure_kafka("gold", PASSWORD) as running:
            yield running
    except servers.Unavailable as reason:
        pytest.skip(str(reason))


def configure(server, broker, folder, **changes):
    login = {
        "bootstrap_servers": server.secure_address,
        "security_protocol": "SASL_SSL",
        "ssl_cafile": str(server.certificate),
        "sasl_mechanism": "PLAIN",
        "sasl_plain_username": "gold",
        "sasl_plain_password": "${KAFKA_PASSWORD}",
    }
    table = {k: v for k, v in (scene.kafka_table(broker) | login | changes).items() if v}
    campaigns = [{"learn_after": LEARN_AFTER}]
    keys = {"tick": "200ms", "database": f"sqlite:///{folder / 'gold.db'}", "kafka": table}
    return write_config(folder / "gold.toml", campaigns, **keys)


def everything_shown(child):
    return child.log + "".join(scene.get(child, path).text for path in PAGES)


def test_a_wrong_password_or_an_unknown_certificate_is_explained(server, tmp_path, monkeypatch):
    broker = Broker(server.address)
    monkeypatch.setenv("KAFKA_PASSWORD", f"not-{PASSWORD}")
    with pytest.raises(StreamError, match=r"(?i)certificate.*ssl_cafile"):
        probe(load(configure(server, broker, tmp_path, ssl_cafile=None)).kafka)
    with Child(configure(server, broker, tmp_path)) as child:
        wait_for(lambda: "Check the SASL user name, password" in child.log, 60)
        assert waiting_for(child) == {"kafka"}
        assert PASSWORD not in everything_shown(child)
    assert broker.partition_counts() == {}


def test_bids_go_on_and_no_tick_matures_while_the_broker_is_down(server, tmp_path, monkeypatch):
    monkeypatch.setenv("KAFKA_PASSWORD", PASSWORD)
    broker, url = Broker(server.address), f"sqlite:///{tmp_path / 'gold.db'}"

    def matured():
        return scene.rows(url, "SELECT coalesce(max(tick), 0) FROM pool")[0][0]

    def lag():
        query = "SELECT used_by_tick - tick FROM pool WHERE fate = 'used' ORDER BY tick DESC"
        return scene.rows(url, f"{query} LIMIT 1")[0][0]

    with Child(configure(server, broker, tmp_path)) as child:
        wait_for(lambda: not waiting_for(child) and matured())
        broker.write(encoded(sales("before", 20)))
        server.kill()
        last_heard = scene.tick(child)
        wait_for(lambda: waiting_for(child) == {"kafka"})
        assert post(child, sales("during", 20)).json()["accepted"] == 20
        scene.let_tick(child, 4 * LEARN_AFTER)
        wait_for(lambda: status(child)["state"] == "waiting for its feed")
        last_unheard = scene.tick(child)
        assert matured() <= last_heard - LEARN_AFTER
        assert scene.get(child, "/readyz?exclude=kafka").is_success
        assert PASSWORD not in everything_shown(child)

        server.start()
        wait_for(lambda: not waiting_for(child))
        broker.write(encoded(sales("before", 20) + sales("after", 20)))
        wait_for(lambda: status(child)["value"] == 60)
        wait_for(lambda: matured() > last_unheard and lag() <= LEARN_AFTER + 4)
        wait_for(lambda: scene.metric(child, "gold_consumer_lag_records") == 0)
        assert status(child)["events"] == 60
        assert status(child)["folded"] > 0
        scene.check_published(broker, url)
        assert PASSWORD not in everything_shown(child)
        assert child.stop() == 0
        assert "Traceback" not in child.log


def logged_in(server, broker, **keys):
    tls = {"bootstrap_servers": server.secure_address, "ssl_cafile": str(server.certificate)}
    return read_kafka(scene.kafka_table(broker) | tls | {"security_protocol": "SASL_SSL"} | keys)


def password(mechanism, user="gold"):
    keys = {"sasl_plain_username": user, "sasl_plain_password": PASSWORD}
    return keys | {"sasl_mechanism": mechanism}


def by_certificate(server):
    return {
        "bootstrap_servers": server.certificate_address,
        "security_protocol": "SSL",
        "ssl_certfile": str(server.certificates.client),
        "ssl_keyfile": str(server.certificates.client_key),
        "ssl_password": KEY_PASSWORD,
    }


@pytest.mark.parametrize(
    "login", ["SCRAM-SHA-256", "SCRAM-SHA-512", "certificate", "token endpoint", "token file"]
)
def test_each_kind_of_login_reads_and_publishes(server, tmp_path, request, login):
    broker, sink, file = Broker(server.address), MemorySink(), tmp_path / "token"
    file.write_text(unsigned_token("gold"))
    oauth = {"sasl_mechanism": "OAUTHBEARER", "sasl_oauth_extensions": {"logicalCluster": "one"}}
    with token_endpoint() as endpoint:
        keys = {
            "certificate": by_certificate(server),
            "token endpoint": oauth | endpoint.keys,
            "token file": oauth | {"sasl_oauth_token_file": str(file)},
        }
        config = logged_in(server, broker, **keys.get(login, password(login)))
        with closing(BidProducer(config)) as producer:
            producer.send([(b"shoes", b"bid")])
        request.addfinalizer(Running(config, sink, shared=True).stop)
        sink.catch_up()
    broker.write([b"sale"])
    sink.catch_up()
    assert (sink.payloads, [record.value for record in broker.read_bids()]) == ([b"sale"], [b"bid"])
    assert len(endpoint.forms) == (login == "token endpoint")


def test_a_revoked_broker_and_a_missing_client_certificate_are_explained(server):
    def try_with(**changes):
        keys = by_certificate(server) | {"connect_timeout": "2s"} | changes
        return probe(
            logged_in(server, Broker(server.address), **{k: v for k, v in keys.items() if v})
        )

    assert "answers" in try_with(ssl_crlfile=str(server.certificates.none_revoked))
    with pytest.raises(StreamError, match=r"certificate revoked.*ssl_crlfile"):
        try_with(ssl_crlfile=str(server.certificates.broker_revoked))
    with pytest.raises(StreamError, match="Check ssl_certfile"):
        try_with(ssl_certfile=None, ssl_keyfile=None, ssl_password=None)


def grant(broker, rights):
    """Give GUEST these (resource, operation) pairs, and wait until they are in force."""
    patterns = {
        "events": ResourcePattern(ResourceType.TOPIC, broker.events),
        "bids": ResourcePattern(ResourceType.TOPIC, broker.bids),
        "group": ResourcePattern(ResourceType.GROUP, broker.name),
    }
    allow = ACLPermissionType.ALLOW
    acls = [ACL(f"User:{GUEST}", "*", ACLOperation[op], allow, patterns[on]) for on, op in rights]
    with broker.admin() as admin:
        assert not admin.create_acls(acls)["failed"]
        last = acls[-1]
        wanted = ACLFilter(last.principal, "*", last.operation, allow, last.resource_pattern)
        wait_for(lambda: admin.describe_acls(wanted)[0], 30)


RIGHTS = {
    ("events", "READ"): "lacks Read on the topic {0.events}",
    ("events", "DESCRIBE_CONFIGS"): "lacks DescribeConfigs on the topic {0.events}",
    ("events", "CREATE"): "will not create the topic {0.events}.*Grant Create",
    ("bids", "WRITE"): "lacks Write on the topic {0.bids}",
    ("bids", "DESCRIBE_CONFIGS"): "lacks DescribeConfigs on the topic {0.bids}",
    ("bids", "CREATE"): "will not create the topic {0.bids}.*Grant Create",
    ("group", "READ"): "lacks Read on the group {0.name}",
}


@pytest.fixture
def registry(tmp_path):
    with closing(Database(f"sqlite:///{tmp_path / 'gold.db'}")) as database:
        schema.migrate(database)
        yield Instances(database, "events", "guest")


@pytest.mark.parametrize("denied", RIGHTS, ids=" ".join)
def test_check_names_a_missing_right(server, registry, denied):
    broker = Broker(server.address)
    config = logged_in(server, broker, **password("PLAIN", GUEST))
    grant(broker, [(denied[0], "DESCRIBE"), *(RIGHTS.keys() - {denied})])
    with pytest.raises(StreamError, match=RIGHTS[denied].format(broker)):
        probe(config, registry)
    grant(broker, [denied])
    assert "will be created" in probe(config, registry)
    assert broker.partition_counts() == {}


def test_each_missing_right_shows_in_the_metrics_and_stops_only_what_needs_it(
    server, registry, request
):
    broker, sink = Broker(server.address), MemorySink()
    config = logged_in(server, broker, **password("PLAIN", GUEST))
    with pytest.raises(StreamError, match=r"Grant Describe.*Grant Describe.*group .* Grant Read"):
        probe(config, registry)
    running = Running(config, sink, shared=True, registry=registry)
    request.addfinalizer(running.stop)

    def await_failing(*expected):
        def failing():
            activities = "connect", "join", "read"
            return tuple(a for a in activities if running.metric("kafka_failing", activity=a))

        errors = running.metric("errors_total", part="kafka") + len(expected)
        wait_for(lambda: failing() == expected, 30)
        wait_for(lambda: running.metric("errors_total", part="kafka") >= errors, 30)

    await_failing("connect")
    grant(broker, [("events", "DESCRIBE"), ("events", "CREATE")])
    await_failing("join")
    grant(broker, [("group", "READ")])
    await_failing("read")
    grant(broker, [("events", "READ"), ("bids", "DESCRIBE")])
    broker.write([b"sale"])
    wait_for(lambda: sink.payloads == [b"sale"], 30)
    await_failing()
    with closing(BidProducer(config)) as producer:
        for right, advice in [("CREATE", "Grant Create"), ("WRITE", "Grant Write")]:
            with pytest.raises(StreamError, match=advice):
                producer.send([(b"shoes", b"1")])
            grant(broker, [("bids", right)])
        producer.send([(b"shoes", b"1")])
