"""Every Prometheus metric. Counters count what this instance did since it started."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from bidder.engine.state import FATES
from bidder.engine.summary import STATES
from bidder.time_units import DAY_SECONDS, HOUR_SECONDS

LABELLED_CAMPAIGNS = 20  # over the whole deployment
_TICK_SECONDS = (0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 60)
_DELAY_SECONDS = (
    *(0.25, 1, 5, 15, 60, 300, 900),
    *(HOUR_SECONDS, 6 * HOUR_SECONDS, DAY_SECONDS, 7 * DAY_SECONDS, 30 * DAY_SECONDS),
)
_PER_CAMPAIGN = {
    "bid": "The campaign's bid in force, summed over its channels.",
    "pivot": "The campaign's pivot, summed over its channels.",
    "max_bid": "The campaign's max_bid, summed over its channels.",
    "value": "Value that the campaign has earned, net of refunds.",
    "cost": "Money that the campaign has spent.",
    "budget_used_ratio": "The campaign's spend today over its daily_budget; 0 if it has none.",
    "pool_size": "Ticks in the campaign's pool.",
    "target_return_ratio": "The campaign's return over its target; under 1 is a shortfall.",
}


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._declare_ticks()
        self._declare_feed()
        self._declare_pool()
        self._declare_money()
        self._declare_upkeep()
        self._declare_kafka()
        self.per_campaign = CampaignGauges()
        self.registry.register(self.per_campaign)

    def _declare_ticks(self) -> None:
        self.campaigns = self._gauge("campaigns", "Campaigns owned, by state.", state=STATES)
        self.configured = self._gauge("configured_campaigns", "Campaigns, whoever owns them.")
        self.ticks = self._counter("ticks", "Ticks committed, over all campaigns.")
        self.overruns = self._counter("tick_overruns", "Ticks that began late.")
        self.tick_interval = self._gauge("tick_interval_seconds", "The configured tick length.")
        self.next_tick = self._gauge(
            "next_tick_timestamp_seconds", "When the next tick is due; +Inf with no campaigns."
        )
        self.next_tick.set(np.inf)
        self.tick_seconds = Histogram(
            "gold_tick_duration_seconds",
            "Time to tick and commit the campaigns that were due.",
            buckets=_TICK_SECONDS,
            registry=self.registry,
        )

    def _declare_feed(self) -> None:
        self.events = self._counter(
            "events",
            "Events taken in.",
            outcome=("accepted", "duplicate", "conflict", "rejected"),
        )
        self.consumer_lag = self._gauge("consumer_lag_records", "Events waiting in Kafka.")
        self.feed_gaps = self._counter("feed_gaps", "Times that Kafka lost unread events.")
        self.feed_silent = self._gauge(
            "feed_silent", "1 while no campaign has had a sale for far longer than is usual."
        )
        self.reward_delay = BulkHistogram(
            "gold_reward_delay_seconds",
            "Time from a bid to receiving its sale or settlement, in whole ticks.",
            _DELAY_SECONDS,
        )
        self.registry.register(self.reward_delay)

    def _declare_pool(self) -> None:
        self.pool_exits = self._counter(
            "pool_exits", "Ticks that the learner is done with.", fate=FATES[1:]
        )
        self.pool_size = self._gauge("pool_size", "Ticks in the pool, over all campaigns.")
        self.largest_pool = self._gauge(
            "pool_largest_size", "Ticks in the largest pool of any campaign that is not paused."
        )
        self.pool_age = self._gauge(
            "pool_oldest_age_seconds", "Age of the oldest bid in any pool, at the last tick."
        )

    def _declare_money(self) -> None:
        self.value = self._gauge("value", "Value earned by the campaigns owned, net of refunds.")
        self.cost = self._gauge("cost", "Money spent by the campaigns owned.")
        self.booked = self._counter(
            "money_booked", "Rises in the campaigns' totals.", kind=("value", "cost")
        )
        self.reversed = self._counter(
            "money_reversed", "Falls in the campaigns' totals.", kind=("value", "cost")
        )
        self.budget_used = self._gauge(
            "budget_highest_used_ratio", "The highest spend today over daily_budget."
        )
        self.missed_targets = self._gauge(
            "missed_target_campaigns", "Campaigns that are bidding and missing a target."
        )
        self.droughts = self._gauge(
            "drought_campaigns", "Campaigns that are bidding and selling far less than expected."
        )
        self.drought_start = self._gauge(
            "drought_start_timestamp_seconds", "When the first of those fell short; 0 if none."
        )
        self.bids = self._gauge("bid_amount", "The bids in force, summed over all campaigns.")
        self.pivots = self._gauge("pivot_amount", "The pivots, summed over all campaigns.")
        self.capped = self._gauge("capped_campaigns", "Campaigns with a pivot at its max_bid.")
        self.longest_capped = self._gauge(
            "capped_longest_ticks", "The most ticks in a row that any of those has been there."
        )
        self.published = self._counter("bids_published", "Bids that Kafka has acknowledged.")
        self.too_large = self._counter(
            "bids_too_large",
            "Bids left out of Kafka, since the topic refused their size.",
        )

    def _declare_upkeep(self) -> None:
        self.pruned = self._counter("pruned_rows", "Rows deleted for being past the retention.")
        self.reload_failed = self._gauge(
            "config_reload_failed", "1 if the last reload was refused."
        )
        self.restored_at = self._gauge(
            "database_restored_timestamp_seconds", "When the database last went back; 0 if never."
        )
        self.damaged = self._gauge("damaged_campaigns", "Campaigns owned that cannot be loaded.")
        self.fenced = self._counter("fenced", "Ticks rolled back by a new owner or a restore.")
        self.errors = self._counter(
            "errors", "Failed attempts that will be retried.", part=("database", "kafka")
        )

    def _declare_kafka(self) -> None:
        self.kafka_failing = self._gauge(
            "kafka_failing",
            "1 while the last attempt at this has failed.",
            activity=("connect", "join", "read", "store", "publish"),
        )
        self.kafka_stalled = self._gauge(
            "kafka_stalled_partitions", "Partitions of the events topic that stand still."
        )
        self.kafka_foreign = self._gauge(
            "kafka_foreign_members", "Members of the consumer group from another deployment."
        )
        self.kafka_compacted = self._gauge(
            "kafka_events_compacted", "1 while the events topic is compacted, and so not read."
        )
        self.kafka_unreplicated = self._gauge(
            "kafka_unreplicated_topics", "Topics that have too few replicas."
        )

    def _gauge(self, name: str, text: str, **labels: Sequence[str]) -> Gauge:
        gauge = Gauge(f"gold_{name}", text, list(labels), registry=self.registry)
        _start_at_zero(gauge, labels)
        return gauge

    def _counter(self, name: str, text: str, **labels: Sequence[str]) -> Counter:
        counter = Counter(f"gold_{name}", text, list(labels), registry=self.registry)
        _start_at_zero(counter, labels)
        return counter


def _start_at_zero(metric: Counter | Gauge, labels: Mapping[str, Sequence[str]]) -> None:
    """A series that starts at zero shows its first increase."""
    for values in labels.values():
        for value in values:
            metric.labels(value)


class BulkHistogram(Collector):
    """A histogram that takes an array at a time, from one thread. The library's takes a number."""

    def __init__(self, name: str, text: str, bounds: Sequence[float]) -> None:
        self._name, self._text, self._bounds = name, text, np.array([*bounds, np.inf])
        self._seen = np.zeros(len(self._bounds), np.int64), 0.0  # replaced whole, for scrapes

    def observe(self, values: NDArray[Any], times: NDArray[Any]) -> None:
        counts, total = self._seen
        added = np.bincount(np.searchsorted(self._bounds, values), times, len(counts))
        self._seen = counts + added.astype(np.int64), total + float(values @ times)

    def collect(self) -> Iterator[Metric]:
        counts, total = self._seen
        buckets = zip(map(floatToGoString, self._bounds), counts.cumsum().tolist(), strict=True)
        yield HistogramMetricFamily(self._name, self._text, list(buckets), total)


class CampaignGauges(Collector):
    """The gauges with a `campaign` label. Each `set` replaces them all, so none outlives it."""

    def __init__(self) -> None:
        self.set([], dict.fromkeys(_PER_CAMPAIGN, ()))

    def set(self, names: Sequence[str], columns: Mapping[str, Sequence[float]]) -> None:
        self._table = names, columns

    def collect(self) -> Iterator[Metric]:
        names, columns = self._table
        for key, text in _PER_CAMPAIGN.items():
            family = GaugeMetricFamily(f"gold_campaign_{key}", text, labels=["campaign"])
            for name, value in zip(names, columns[key], strict=True):
                if not math.isnan(value):  # It does not apply to this campaign.
                    family.add_metric([name], value)
            yield family
