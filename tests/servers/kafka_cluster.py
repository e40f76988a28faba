"""Several Apache Kafka nodes on the local Java, with Kafka's own time-outs for a lost broker."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

from kafka import KafkaAdminClient
from kafka.errors import KafkaError

from tests.servers.kafka import Kafka, node_settings, on_java, with_listeners
from tests.servers.kafka_tls import certify, tls_settings
from tests.servers.process import free_port, scratch_folder, wait_until


class Cluster:
    """Brokers are numbered from 0, which is also their node id.

    `address` and `secure_address` list every broker, in plain text and over TLS. `certificate`
    is the file to trust.
    """

    def __init__(self, brokers, secure_addresses, certificate):
        self._brokers = brokers
        self.address = ",".join(broker.address for broker in brokers)
        self.secure_address, self.certificate = ",".join(secure_addresses), certificate

    def __len__(self):
        return len(self._brokers)

    def start(self, number):
        """Block until the broker answers."""
        self._brokers[number].start()

    def stop(self, number):
        self._brokers[number].stop()

    def kill(self, number):
        self._brokers[number].kill()

    def freeze(self, number):
        self._brokers[number].send(signal.SIGSTOP)

    def thaw(self, number):
        self._brokers[number].send(signal.SIGCONT)

    def await_in_sync(self):
        """Until every broker is back, and holds all of its replicas, so that another may go."""
        wait_until(lambda: all(map(self._sees_all_in_sync, self._brokers)), 120, "the replicas")

    def _sees_all_in_sync(self, broker):
        with suppress(KafkaError), KafkaAdminClient(bootstrap_servers=broker.address) as admin:
            up = [each for each in admin.describe_cluster()["brokers"] if not each["is_fenced"]]
            partitions = [each for topic in admin.describe_topics() for each in topic["partitions"]]
            return len(up) == len(self) and all(
                each["leader_id"] >= 0 and len(each["isr_nodes"]) == len(each["replica_nodes"])
                for each in partitions
            )
        return False


@contextmanager
def kafka_cluster(size=3):
    """A running cluster. Of three or more, any one broker may go; of two, only broker 1."""
    with ExitStack() as stack:
        certificates = certify(stack.enter_context(scratch_folder("gold-tls-")))
        ports = set()
        while len(ports) < 3 * size:
            ports.add(free_port())
        plain, secure, control = ([ports.pop() for _ in range(size)] for _ in range(3))
        voters = control if size >= 3 else control[:1]
        secure_addresses = [f"127.0.0.1:{port}" for port in secure]

        def prepare(number):
            settings = node_settings(f"127.0.0.1:{plain[number]}", plain[number], control[number])
            del settings["broker.session.timeout.ms"], settings["broker.heartbeat.interval.ms"]
            settings |= {
                "node.id": number,
                "controller.quorum.voters": ",".join(
                    f"{node}@127.0.0.1:{port}" for node, port in enumerate(voters)
                ),
                "offsets.topic.replication.factor": min(3, size),
            }
            if number >= len(voters):
                settings["process.roles"] = "broker"
                settings["listeners"] = settings["advertised.listeners"]
            settings = with_listeners(settings, SSL=secure_addresses[number])
            runner = stack.enter_context(on_java(settings | tls_settings(certificates)))
            stack.callback(runner.kill)
            runner.start()  # None answers until a majority of the controllers runs.
            return Kafka(f"127.0.0.1:{plain[number]}", runner)

        with ThreadPoolExecutor(size) as pool:
            brokers = list(pool.map(prepare, range(size)))
        cluster = Cluster(brokers, secure_addresses, certificates.authority)
        for number in range(size):
            cluster.start(number)
        cluster.await_in_sync()
        yield cluster
