"""The instances that use this database, by which they know each other in the consumer group."""

from sqlalchemy import Table, delete, inspect, select

from bidder.clock import Clock, wall_clock
from bidder.store.sql.database import Database
from bidder.store.sql.transaction import Transaction
from bidder.store.tables import instances, partitions
from bidder.time_units import DAY

KEPT_US = 30 * DAY  # A living instance writes its row again.


class Instances:
    """Each method raises StoreError, and can be called again. Only `renew` needs an `owner`."""

    def __init__(
        self, database: Database, topic: str, owner: str = "", clock: Clock = wall_clock
    ) -> None:
        self._database, self._topic, self._clock = database, topic, clock
        self.owner = owner
        self._seen_at = 0

    def renew(self, group: str | None = None) -> None:
        """Change this instance's row, or write it again if it was lost. It is in `group`."""
        now = max(self._clock(), self._seen_at + 1)
        with self._database.write() as tx:
            if not self._seen_at:
                tx.execute(delete(instances).where(instances.c.seen_at < now - KEPT_US))
            joined = group and _membership(tx, group)
            tx.upsert(instances, "owner seen_at joined", [(self.owner, now, joined)])
        self._seen_at = now

    def has_been_in(self, group: str) -> bool:
        """Was an instance of this very database in the group? A copy's rows don't say so."""
        with self._database.read() as tx:
            query = select(instances.c.owner).where(instances.c.joined == _membership(tx, group))
            return tx.execute(query.limit(1)).first() is not None

    def signs_of_life(self) -> tuple[dict[str, int], dict[int, int]]:
        """When each instance was last seen, and the caught-up time of each partition."""
        times = select(*partitions.c["number", "caught_up_at"])
        times = times.where(partitions.c.topic == self._topic)
        sightings = select(*instances.c["owner", "seen_at"])
        with self._database.read() as tx:
            seen = tx.execute(sightings).all() if self._has(tx, instances) else []
            read = tx.execute(times).all() if self._has(tx, partitions) else []
        return {row.owner: row.seen_at for row in seen}, {r.number: r.caught_up_at for r in read}

    def _has(self, tx: Transaction, table: Table) -> bool:
        """`check` also looks at databases that `run` has yet to set up or upgrade."""
        return bool(self._seen_at) or inspect(tx.connection).has_table(table.name)


def _membership(tx: Transaction, group: str) -> str:
    return f"{group} {tx.lineage()}"
