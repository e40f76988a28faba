"""One, two and three instances that share a PostgreSQL database and a broker."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from bidder.errors import RunError
from replay.bench.results import Section
from replay.bench.speed.ingest import filled_topic, send_sales
from replay.bench.speed.process import TIMEOUT_SECONDS, Instance, running
from replay.bench.speed.scratch import scratch
from replay.bench.speed.workload import Template

TITLE = "Instances that share the campaigns"
_SLOWER = 2  # than the workload's ticks, since each bid also goes to Kafka
_NOTE = (
    "Once the campaigns are shared out, a sale for each is sent to Kafka every tick. The tick is "
    "the slowest instance's mean, and the memory the largest one's. All run on this machine, so "
    "more instances than free cores can only make it slower."
)


def shared_out(template: Template, servers: str, counts: Sequence[int], ticks: int) -> Section:
    rows = [_measure(template, servers, count, ticks) for count in counts]
    for row in rows:
        row["tick_over_first"] = row["tick_s"] / rows[0]["tick_s"]
    return Section(TITLE, rows, notes=[_NOTE])


def _measure(template: Template, servers: str, count: int, ticks: int) -> dict[str, Any]:
    workload = replace(template.workload, tick_ms=_SLOWER * template.workload.tick_ms)
    with ExitStack() as stack:
        kafka, _ = stack.enter_context(filled_topic(servers, template, 0))
        database = stack.enter_context(scratch(template.server, template.database))
        keys = ("bootstrap_servers", "events_topic", "bids_topic", "group")
        table = "[kafka]\n" + "".join(f'{key} = "{getattr(kafka, key)}"\n' for key in keys)
        instances = [stack.enter_context(running(workload, database, table)) for _ in range(count)]
        for each in instances:
            each.wait_until_ready()

        def owned() -> list[int]:
            return [round(each) for each in _read(instances, "gold_campaigns")]

        _wait("share the campaigns", lambda: min(now := owned()) and sum(now) == workload.campaigns)
        before, start, sent = [each.tick_totals() for each in instances], time.perf_counter(), 0
        for batch in range(ticks):
            sent += send_sales(kafka, template, [batch])
            time.sleep(max(start + (batch + 1) * workload.tick_ms / 1000 - time.perf_counter(), 0))
        _wait("take every sale", lambda: _read(instances, "gold_events_total").sum() >= sent)
        counted = "gold_tick_duration_seconds_count"
        _wait("tick", lambda: (_read(instances, counted) > np.array(before)[:, 1]).all())
        seconds, made = (np.array([each.tick_totals() for each in instances]) - before).T
        with database.bare() as connection:
            (rejected,) = connection.execute("SELECT count(*) FROM rejected").fetchone()
        if rejected:
            raise RunError(f"the instances rejected {rejected:,} of {sent:,} sales")
        return {
            "instances": count,
            "largest_share": max(owned()),
            "sales": sent,
            "tick_s": float((seconds / made).max()),
            "peak_MB": round(max(each.peak_bytes() for each in instances) / 1e6),
        }


def _read(instances: Sequence[Instance], name: str) -> np.ndarray:
    return np.concatenate([each.metrics(name) for each in instances])


def _wait(verb: str, is_done: Callable[[], object]) -> None:
    deadline = time.monotonic() + TIMEOUT_SECONDS
    while not is_done():
        if time.monotonic() > deadline:
            raise RunError(f"the instances did not {verb} in {TIMEOUT_SECONDS} s")
        time.sleep(0.2)
