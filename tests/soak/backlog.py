"""`make backlog`: two million events wait for one tick of a bidder that is capped at 1.5 GB."""

import re
import resource
import sys
import time
from contextlib import closing
from pathlib import Path

from bidder.clock import wall_clock
from tests import servers
from tests.deployment import Child, Deployment, wait_for
from tests.servers.process import scratch_folder

EVENTS, BATCH, CAP = 2_000_000, 50_000, 1_500_000_000


def drain(folder, url):
    with closing(Deployment(folder / "gold.toml", database=url)) as shop:
        shop.now = wall_clock() - 3600 * 10**6
        shop.tick(10)
        for start in range(0, EVENTS, BATCH):
            sales = range(start, start + BATCH)
            shop.post(*({"id": f"sale-{n}", "tick": 1 + n % 10, "value": 1} for n in sales))
        usual = resource.getrlimit(resource.RLIMIT_DATA)
        resource.setrlimit(resource.RLIMIT_DATA, (CAP, usual[1]))  # The child inherits it.
        began = time.monotonic()
        with Child(folder / "gold.toml") as child:
            resource.setrlimit(resource.RLIMIT_DATA, usual)
            wait_for(lambda: shop.bid()["tick"] > 10)
            status = Path(f"/proc/{child.process.pid}/status").read_text()
        ((value, waiting),) = shop.rows("SELECT value, (SELECT count(*) FROM inbox) FROM progress")
    peak = int(re.search(r"VmHWM:\s*(\d+)", status)[1]) * 1024 / 1e6
    took = time.monotonic() - began
    print(
        f"{url.partition(':')[0]}: counted {value:,.0f} in {took:.0f} s, at a peak of {peak:.0f} MB"
    )
    return (value, waiting) == (EVENTS, 0)


def main():
    with scratch_folder("gold-backlog-") as folder, servers.private_postgres() as postgres:
        drained = [drain(folder, url) for url in (f"sqlite:///{folder}/gold.db", postgres.url)]
    print("OK" if all(drained) else "FAILED")
    sys.exit(not all(drained))


if __name__ == "__main__":
    main()
