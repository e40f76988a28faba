"""Real Kafka and PostgreSQL servers on free loopback ports, for the tests and `make kafka`."""

from tests.servers.kafka import Kafka, private_kafka, secure_kafka, shared_kafka
from tests.servers.kafka_cluster import Cluster, kafka_cluster
from tests.servers.postgres import Postgres, private_postgres, shared_postgres
from tests.servers.process import Unavailable, free_port, wait_until

__all__ = [
    "Cluster",
    "Kafka",
    "Postgres",
    "Unavailable",
    "free_port",
    "kafka_cluster",
    "private_kafka",
    "private_postgres",
    "secure_kafka",
    "shared_kafka",
    "shared_postgres",
    "wait_until",
]
