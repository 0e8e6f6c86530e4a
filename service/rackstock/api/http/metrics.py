"""Prometheus metrics. They need no key, so they name no system or rack."""

from collections.abc import Iterator
from functools import cache
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric, SummaryMetricFamily
from prometheus_client.registry import Collector

from rackstock.errors import RefusalError
from rackstock.operations.backend import Backend
from rackstock.operations.monitoring import Vitals, read_vitals
from rackstock.schemas.jobs import JobKind

_BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)
# Each is a field of `Vitals`.
_GAUGES = {
    "queue_age_seconds": "How long the oldest waiting job has waited.",
    "failed_jobs": "Jobs that failed, and are not yet pruned.",
    "stale_racks": "Racks whose recommendation lacks their newest data.",
    "feed_age_seconds": "The age of the most outdated feed's data.",
    "unhealthy_feeds": "Feeds that are failing or stale.",
    "workers": "Workers with a recent heartbeat.",
    "worker_failing": "Whether a worker has died or failed to start, and none has started since.",
    "database_writable": "Whether the database takes writes.",
}


class Metrics:
    """One API process's Prometheus metrics.

    Requests are counted in this process. All other metrics are read from the database at each
    scrape.
    """

    def __init__(self, backend: Backend) -> None:
        self._registry = CollectorRegistry()
        self._registry.register(_DatabaseCollector(backend))
        requests = Counter(
            "rackstock_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=self._registry,
        )
        seconds = Histogram(
            "rackstock_request_seconds",
            "Time to answer a request.",
            ["method", "route"],
            buckets=_BUCKETS,
            registry=self._registry,
        )
        self._requests, self._seconds = cache(requests.labels), cache(seconds.labels)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        """Record one answered request and how long it took."""
        self._requests(method, route, status).inc()
        self._seconds(method, route).observe(seconds)

    def render(self) -> bytes:
        """Return the current metrics in Prometheus's text format."""
        return generate_latest(self._registry)


class _DatabaseCollector(Collector):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def collect(self) -> Iterator[Metric]:
        try:
            vitals = read_vitals(self._backend)
        except RefusalError:
            vitals = None
        yield _gauge("database_up", "Whether the database answers.", vitals is not None)
        if vitals:
            yield from _as_metrics(vitals)


def _as_metrics(vitals: Vitals) -> Iterator[Metric]:
    """Yield the service's statistics as Prometheus metrics."""
    depth = GaugeMetricFamily("rackstock_queue_depth", "Jobs waiting.", labels=["kind"])
    for kind in get_args(JobKind):
        depth.add_metric([kind], vitals.queued_jobs[kind])
    yield depth
    for name, about in _GAUGES.items():
        yield _gauge(name, about, getattr(vitals, name))
    times = SummaryMetricFamily(
        "rackstock_job_seconds", "Time spent in jobs, by all workers.", labels=["kind", "outcome"]
    )
    for kind, outcome, count, seconds in vitals.job_totals:
        times.add_metric([kind, outcome], count, seconds)
    yield times


def _gauge(name: str, about: str, value: float) -> Metric:
    return GaugeMetricFamily(f"rackstock_{name}", about, value)
