"""Every Prometheus metric. Counters count what this instance did since it started."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.005, 0.025, 0.1, 0.25, 1, 2.5, 10, 30, 60)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.campaigns = self._gauge("campaigns", "Campaigns that this instance owns.")
        self.ticks = self._counter("ticks", "Ticks committed, over all campaigns.")
        self.overruns = self._counter("tick_overruns", "Ticks that began late.")
        self.tick_seconds = Histogram(
            "gold_tick_duration_seconds",
            "Time to tick and commit the campaigns that were due.",
            buckets=_SECONDS,
            registry=self.registry,
        )
        self.events = self._counter(
            "events",
            "Events taken in.",
            outcome=("accepted", "duplicate", "conflict", "rejected"),
        )
        self.pool_exits = self._counter(
            "pool_exits", "Ticks that the learner is done with.", fate=("used", "folded", "retired")
        )
        self.pool_size = self._gauge("pool_size", "Ticks in the pool, over all campaigns.")
        self.value = self._gauge("value", "Value earned by the campaigns owned, net of refunds.")
        self.cost = self._gauge("cost", "Money spent by the campaigns owned.")
        self.published = self._counter("bids_published", "Bids that Kafka has acknowledged.")
        self.consumer_lag = self._gauge("consumer_lag_records", "Events waiting in Kafka.")
        self.feed_gaps = self._counter("feed_gaps", "Times that Kafka lost unread events.")
        self.feed_silent = self._gauge(
            "feed_silent", "1 while no campaign has had a sale for far longer than is usual."
        )
        self.pruned = self._counter("pruned_rows", "Rows deleted for being past the retention.")
        self.reload_failed = self._gauge(
            "config_reload_failed", "1 if the last reload was refused."
        )
        self.fenced = self._counter("fenced", "Ticks rolled back because the owner had changed.")
        self.errors = self._counter(
            "errors", "Failed attempts that will be retried.", part=("database", "kafka")
        )

    def _gauge(self, name: str, text: str) -> Gauge:
        return Gauge(f"gold_{name}", text, registry=self.registry)

    def _counter(self, name: str, text: str, **labels: tuple[str, ...]) -> Counter:
        counter = Counter(f"gold_{name}", text, list(labels), registry=self.registry)
        for values in labels.values():
            for value in values:
                counter.labels(value)  # A series that starts at zero shows its first increase.
        return counter
