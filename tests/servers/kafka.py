"""One Apache Kafka node, both broker and controller."""

import os
import signal
import socket
import struct
import subprocess
from contextlib import contextmanager

from tests.servers.container import container, docker_answers
from tests.servers.maven import KAFKA_VERSION, java_command
from tests.servers.process import Process, Server, free_port, scratch_folder

CLUSTER_ID = "Z29sZC1iaWRkZXItdGVzdA"
STORE_PASSWORD = "for-tests"
# ApiVersions, version 0: length, key, version, correlation id, a null client id.
API_VERSIONS_REQUEST = struct.pack(">ihhih", 10, 18, 0, 1, -1)


class Kafka(Server):
    def __init__(self, address, runner=None):
        super().__init__(runner)
        self.address = address

    def answers(self):
        # The port opens well before the broker serves requests.
        host, port = self.address.rsplit(":", 1)
        try:
            with socket.create_connection((host, int(port)), timeout=2) as connection:
                connection.sendall(API_VERSIONS_REQUEST)
                return bool(connection.recv(4096))
        except OSError:
            return False


@contextmanager
def shared_kafka():
    """The broker that GOLD_TEST_KAFKA names, else a private one."""
    if address := os.environ.get("GOLD_TEST_KAFKA"):
        yield Kafka(address)
    else:
        with private_kafka() as kafka:
            yield kafka


@contextmanager
def private_kafka(port=None):
    """An empty, running broker. Nothing of it is left afterwards."""
    port = port or free_port()
    launch = _in_docker if docker_answers() else _on_java
    with launch(port) as runner, _running(port, runner) as kafka:
        yield kafka


@contextmanager
def secure_kafka(user, password):
    """A private broker that also takes this login over TLS, at `.secure_address`.

    `.certificate` is the file to trust. It always runs on the local Java, which has keytool.
    """
    port = free_port()
    secure_address = f"127.0.0.1:{free_port()}"
    found = {}

    def secure(settings, folder):
        found["certificate"] = _certify(folder / "broker.p12")
        listener = f",SASL_SSL://{secure_address}"
        protocols = "listener.security.protocol.map"
        login = "org.apache.kafka.common.security.plain.PlainLoginModule required"
        return {
            "listeners": settings["listeners"] + listener,
            "advertised.listeners": settings["advertised.listeners"] + listener,
            protocols: settings[protocols] + ",SASL_SSL:SASL_SSL",
            "sasl.enabled.mechanisms": "PLAIN",
            "listener.name.sasl_ssl.plain.sasl.jaas.config": f'{login} user_{user}="{password}";',
            "ssl.keystore.type": "PKCS12",
            "ssl.keystore.location": folder / "broker.p12",
            "ssl.keystore.password": STORE_PASSWORD,
        }

    with _on_java(port, secure) as runner, _running(port, runner) as kafka:
        kafka.secure_address, kafka.certificate = secure_address, found["certificate"]
        yield kafka


@contextmanager
def _running(port, runner):
    kafka = Kafka(f"127.0.0.1:{port}", runner)
    try:
        kafka.start()
        yield kafka
    finally:
        kafka.kill()


def _certify(store):
    """Make a key for 127.0.0.1, and return the file of its self-signed certificate."""
    keytool = ["keytool", "-keystore", store, "-storepass", STORE_PASSWORD, "-alias", "broker"]
    subject = ["-dname", "CN=broker", "-ext", "SAN=ip:127.0.0.1", "-ext", "BC=ca:true"]
    subject += ["-ext", "KU=digitalSignature,keyCertSign"]
    certificate = store.with_suffix(".pem")
    export = ["-exportcert", "-rfc", "-file", certificate]
    for command in (["-genkeypair", "-keyalg", "EC", *subject], export):
        subprocess.run([*keytool, *command], check=True, capture_output=True)
    return certificate


def _settings(listener, port, controller_port):
    controller = f"127.0.0.1:{controller_port}"
    return {
        "process.roles": "broker,controller",
        "node.id": 1,
        "listeners": f"PLAINTEXT://{listener},CONTROLLER://{controller}",
        "advertised.listeners": f"PLAINTEXT://127.0.0.1:{port}",
        "listener.security.protocol.map": "PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT",
        "controller.listener.names": "CONTROLLER",
        "controller.quorum.voters": f"1@{controller}",
        "offsets.topic.replication.factor": 1,
        "offsets.topic.num.partitions": 1,
        "transaction.state.log.replication.factor": 1,
        "transaction.state.log.min.isr": 1,
        "transaction.state.log.num.partitions": 1,
        "group.initial.rebalance.delay.ms": 0,
        # After a crash, the broker cannot register again until its old session has run out.
        "broker.heartbeat.interval.ms": 500,
        "broker.session.timeout.ms": 5000,
        "log.cleaner.dedupe.buffer.size": 4 << 20,
    }


def _in_docker(port):
    settings = _settings("0.0.0.0:19092", port, 19093)
    environment = {f"KAFKA_{key.upper().replace('.', '_')}": settings[key] for key in settings}
    return container(f"apache/kafka:{KAFKA_VERSION}", 19092, port, environment)


@contextmanager
def _on_java(port, more=lambda settings, folder: {}):
    java = java_command()
    with scratch_folder("gold-kafka-") as folder:
        java.insert(1, f"-Djava.io.tmpdir={folder}")
        settings = _settings(f"127.0.0.1:{port}", port, free_port()) | {"log.dirs": folder / "data"}
        settings |= more(settings, folder)
        file = folder / "server.properties"
        file.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        formatting = [*java, "kafka.tools.StorageTool", "format", "-t", CLUSTER_ID, "-c", file]
        subprocess.run(formatting, check=True, stdout=subprocess.DEVNULL)
        yield Process([*java, "kafka.Kafka", file], folder, signal.SIGTERM, signal.SIGKILL)
