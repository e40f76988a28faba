"""One Apache Kafka node, both broker and controller."""

import os
import signal
import socket
import struct
import subprocess
from contextlib import contextmanager

from tests.servers.container import container, docker_answers
from tests.servers.kafka_tls import certify, tls_settings
from tests.servers.maven import KAFKA_VERSION, java_command
from tests.servers.process import Process, Server, free_port, scratch_folder

CLUSTER_ID = "Z29sZC1iaWRkZXItdGVzdA"
GUEST = "guest"
# ApiVersions, version 0: length, key, version, correlation id, a null client id.
API_VERSIONS_REQUEST = struct.pack(">ihhih", 10, 18, 0, 1, -1)


class Kafka(Server):
    def __init__(self, address, runner=None):
        super().__init__(runner)
        self.address = address

    def send(self, number):
        """Send a signal, such as SIGSTOP. Not for a broker in Docker."""
        self._runner.send(number)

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
    """A private broker with an authorizer, and every kind of login. It runs on the local Java.

    Every right goes to anyone at `.address`, to the holder of `.certificates.client` at
    `.certificate_address`, and to `user` at `.secure_address`: by PLAIN, SCRAM or an unsigned
    token. GUEST logs in there by PLAIN, with the same password, and has only what ACLs grant.
    """
    port = free_port()
    sasl, tls = f"127.0.0.1:{free_port()}", f"127.0.0.1:{free_port()}"
    scram = ["SCRAM-SHA-256", "SCRAM-SHA-512"]
    modules = {
        "PLAIN": f'plain.PlainLoginModule required user_{user}="{password}" '
        f'user_{GUEST}="{password}"',
        "OAUTHBEARER": "oauthbearer.OAuthBearerLoginModule required "
        'unsecuredLoginStringClaim_sub="broker"',
    } | dict.fromkeys(scram, "scram.ScramLoginModule required")
    settings = node_settings(f"127.0.0.1:{port}", port, free_port()) | {
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": f"User:ANONYMOUS;User:{user};User:CN=gold",
        "listener.name.ssl.ssl.client.auth": "required",
        "sasl.enabled.mechanisms": ",".join(modules),
    }
    for name, module in modules.items():
        key = f"listener.name.sasl_ssl.{name.lower()}.sasl.jaas.config"
        settings[key] = f"org.apache.kafka.common.security.{module};"
    logins = [f"--add-scram={name}=[name={user},password={password}]" for name in scram]
    with scratch_folder("gold-tls-") as folder:
        certificates = certify(folder)
        settings = with_listeners(settings, SASL_SSL=sasl, SSL=tls) | tls_settings(certificates)
        with on_java(settings, logins) as runner, _running(port, runner) as kafka:
            kafka.secure_address, kafka.certificate_address = sasl, tls
            kafka.certificates, kafka.certificate = certificates, certificates.authority
            yield kafka


@contextmanager
def _running(port, runner):
    kafka = Kafka(f"127.0.0.1:{port}", runner)
    try:
        kafka.start()
        yield kafka
    finally:
        kafka.kill()


def with_listeners(settings, **addresses):
    """Add a listener for each protocol."""
    listeners = "".join(f",{protocol}://{address}" for protocol, address in addresses.items())
    protocols = "".join(f",{protocol}:{protocol}" for protocol in addresses)
    more = dict.fromkeys(["listeners", "advertised.listeners"], listeners)
    more["listener.security.protocol.map"] = protocols
    return settings | {key: settings[key] + added for key, added in more.items()}


def node_settings(listener, port, controller_port):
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
    settings = node_settings("0.0.0.0:19092", port, 19093)
    environment = {f"KAFKA_{key.upper().replace('.', '_')}": settings[key] for key in settings}
    return container(f"apache/kafka:{KAFKA_VERSION}", 19092, port, environment)


def _on_java(port):
    return on_java(node_settings(f"127.0.0.1:{port}", port, free_port()))


@contextmanager
def on_java(settings, format_options=()):
    """A formatted node that has yet to be started."""
    java = java_command()
    with scratch_folder("gold-kafka-") as folder:
        java.insert(1, f"-Djava.io.tmpdir={folder}")
        settings = settings | {"log.dirs": folder / "data"}
        file = folder / "server.properties"
        file.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        formatting = [*java, "kafka.tools.StorageTool", "format", "-t", CLUSTER_ID, "-c", file]
        subprocess.run([*formatting, *format_options], check=True, stdout=subprocess.DEVNULL)
        yield Process([*java, "kafka.Kafka", file], folder, signal.SIGTERM, signal.SIGKILL)
