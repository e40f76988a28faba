"""Which partitions, and so which campaigns, fall to this instance."""

import time
from dataclasses import dataclass, field
from functools import lru_cache


@dataclass(frozen=True)
class Assignment:
    """Some of the `total` partitions of the events topic. Each rebalance makes a new object."""

    partitions: frozenset[int]
    total: int
    received: float = field(default_factory=time.monotonic)

    def covers(self, campaign: str) -> bool:
        return partition_of(campaign.encode(), self.total) in self.partitions


@lru_cache(maxsize=1 << 18)
def partition_of(key: bytes, total: int) -> int:
    """Where Kafka's Java client puts this key."""
    from kafka.partitioner.default import murmur2

    hashed: int = murmur2(key)
    return (hashed & 0x7FFFFFFF) % total
