"""`make soak`: three instances on PostgreSQL and three brokers, under traffic and faults."""

import argparse
import random
import signal
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from tests import servers
from tests.once.live import running
from tests.servers.postgres import replicated_postgres
from tests.servers.process import scratch_folder
from tests.soak.faults import FAILOVERS, Faults, plan
from tests.streams.rig import Broker

SECONDS_OF_TRAFFIC = 3  # for each fault
RECOVER_EVERY = 5  # Faults in between may fall on a deployment that is still recovering.


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.soak", description=__doc__)
    parser.add_argument("--events", type=_positive, default=100_000)
    parser.add_argument("--faults", type=_positive, default=50)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        problems = soak(options.events, options.faults, options.seed)
    except servers.Unavailable as reason:
        sys.exit(f"Cannot run: {reason}")
    for problem in problems[:40]:
        print("MISMATCH", problem)
    print(f"FAILED with {len(problems)} mismatches" if problems else "OK")
    sys.exit(bool(problems))


def _positive(text):
    if not text.isdigit() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"found {text!r}; expected a whole number from 1")
    return int(text)


def soak(events, count, seed):
    began, chance = time.monotonic(), random.Random(seed)
    names, problems = plan(count, chance), []
    print(f"Sending {events:,} events through {count} faults, with seed {seed}", flush=True)
    with ExitStack() as stack:
        kafka = stack.enter_context(servers.kafka_cluster(3))
        postgres = stack.enter_context(replicated_postgres())
        folder = stack.enter_context(scratch_folder("gold-soak-"))
        shape = {"instances": 3, "campaign_count": 24, "tick": "500ms", "seed": seed}
        live = stack.enter_context(running(folder, Broker(kafka.address), postgres.url, **shape))
        stack.push(lambda failure, *_: _show_logs(live) if failure or problems else None)
        faults, pool = Faults(live, kafka, postgres, chance), ThreadPoolExecutor(1)
        stack.callback(pool.shutdown, wait=False)
        for number, name in enumerate(names):
            share = len(range(number, events, count))
            sending = pool.submit(live.traffic.send, share, SECONDS_OF_TRAFFIC)
            time.sleep(chance.uniform(0.2, 1.2))
            print(f"{time.monotonic() - began:4.0f} s  {number + 1:2}  {name}", flush=True)
            if name in FAILOVERS:  # It sends its own, and the books are not for two threads.
                sending.result()
            faults.inject(name)
            sending.result()
            if (number + 1) % RECOVER_EVERY == 0:
                live.await_ticks()
        found, summary = live.finish()
        problems += faults.problems + found
    for what, counts in [("faults", Counter(names)), ("made", live.books.made)]:
        print(f"{what:<7}{_listed(counts)}")
    print(f"sent   {_listed(live.traffic.counts)}", *summary, sep="\n")
    print(f"resent {faults.recovered:,} events that a replica never had, and they were counted")
    print(f"took   {time.monotonic() - began:.0f} s")
    return problems


def _listed(counts):
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())


def _show_logs(live):
    for instance in live.instances:
        print(f"--- {instance.log.name}\n{instance.log.read_text()[-4000:]}", file=sys.stderr)


if __name__ == "__main__":
    main()
