"""What the containers would run, as plain processes. Only addresses and paths are changed."""

import os
import shutil
import subprocess
import uuid
from contextlib import ExitStack, suppress

import httpx
import pytest

from tests.deploy.files import (
    CONTAINER,
    DEPLOY,
    IMAGE_COMMAND,
    IMAGE_HEALTH_CHECK,
    SERVICES,
    program,
    read,
    succeed,
)
from tests.deployment import dead_address, wait_for
from tests.servers.process import free_port

TOKEN = "0123456789abcdef" * 3


def moved(text, places):
    for old, new in places.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


def get(address, path, **options):
    """The response, or None while nothing listens."""
    with suppress(httpx.TransportError):
        return httpx.get(f"http://{address}{path}", trust_env=False, **options)


@pytest.fixture
def start(tmp_path):
    """start(command, environment) runs it with the test's folder for /etc/gold."""
    with ExitStack() as stack:

        def launch(command, environment):
            name, *arguments = (word.replace("/etc/gold", str(tmp_path)) for word in command)
            process = subprocess.Popen(
                [program(name), *arguments], cwd=tmp_path, env=os.environ | environment
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield launch


def wait_until_serving(process, address):
    wait_for(lambda: process.poll() is not None or get(address, "/healthz"))
    assert process.poll() is None


def start_prometheus(start, folder, bidder):
    """Return its address."""
    shutil.copytree(DEPLOY / "prometheus", folder)
    (folder / "token").write_text(TOKEN)
    config, address = folder / "prometheus.yml", f"127.0.0.1:{free_port()}"
    places = {"bidder:8080": bidder, "/run/secrets/gold-token": folder / "token"}
    config.write_text(moved(config.read_text(), places))
    succeed("promtool", "check", "config", config)
    options = [f"--config.file={config}", f"--storage.tsdb.path={folder / 'data'}"]
    start(["prometheus", f"--web.listen-address={address}", *options], {})
    return address


def is_scraped(prometheus):
    answer = get(prometheus, "/api/v1/query", params={"query": 'up{job="gold-bidder"} == 1'})
    return answer and answer.is_success and answer.json()["data"]["result"]


def test_the_compose_services_trade_and_are_scraped(start, tmp_path, kafka, postgres_url):
    address, own = f"127.0.0.1:{free_port()}", uuid.uuid4().hex
    topics = f'events_topic = "{own}.events"\nbids_topic = "{own}.bids"'
    places = {
        "0.0.0.0:8080": address,
        "postgresql://gold@postgres/gold": postgres_url,
        '"kafka:19092"': f'"{kafka.address}"\n{topics}',
    }
    (tmp_path / "gold.toml").write_text(moved((DEPLOY / "compose/gold.toml").read_text(), places))
    environment = dict.fromkeys(SERVICES["bidder"]["environment"], TOKEN)
    health_check = [
        *IMAGE_HEALTH_CHECK[:-1],
        moved(IMAGE_HEALTH_CHECK[-1], {"127.0.0.1:8080": address}),
    ]
    assert start(health_check, {}).wait() == 1

    bidder = start(IMAGE_COMMAND, environment)
    prometheus = start_prometheus(start, tmp_path / "prometheus", address)
    wait_until_serving(bidder, address)
    assert start(health_check, {}).wait() == 0
    traffic = start(SERVICES["traffic"]["command"], environment)

    bearer = {"Authorization": f"Bearer {TOKEN}"}
    wait_for(lambda: get(address, "/v1/campaigns/shoes", headers=bearer).json()["value"] > 0)
    assert get(address, "/metrics").status_code == 401
    wait_for(lambda: is_scraped(prometheus))
    for process in (traffic, bidder):
        process.terminate()
        assert process.wait(30) == 0


def test_the_pod_passes_its_probes_while_kafka_is_away(start, tmp_path, postgres_url):
    address, secret = f"127.0.0.1:{free_port()}", {"database": postgres_url, "token": TOKEN}
    environment = {
        each["name"]: secret[each["valueFrom"]["secretKeyRef"]["key"]] for each in CONTAINER["env"]
    }
    config = read("kubernetes/config.yaml")["data"]["gold.toml"]
    with dead_address() as broker:
        places = {"0.0.0.0:8080": address, "kafka:9092": broker}
        (tmp_path / "gold.toml").write_text(moved(config, places))
        wait_until_serving(start(IMAGE_COMMAND, environment), address)
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            path = CONTAINER[probe]["httpGet"]["path"]
            wait_for(lambda path=path: get(address, path).is_success, 30)
        assert get(address, "/readyz").status_code == 503
