"""A bidder that logs in to a broker over TLS, and loses it for a while."""

import pytest

from bidder.config import load
from bidder.streams import StreamError, probe
from tests import servers
from tests.deployment import Child, wait_for, write_config
from tests.faults import scene
from tests.faults.scene import encoded, post, sales, status, waiting_for
from tests.streams.rig import Broker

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
