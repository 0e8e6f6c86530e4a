"""Prometheus metrics. They need no key, so they name no system or rack."""

from collections.abc import Iterator
from functools import cache
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import GaugeMetricFamily, Metric, SummaryMetricFamily
from prometheus_client.registry import Collector

from rackstock.clock import now
from rackstock.errors import RefusalError
from rackstock.jobs import engine
from rackstock.jobs.backend import Backend
from rackstock.model.units import SECOND
from rackstock.schemas.jobs import JobKind
from rackstock.store import feeds, racks, systems, workers

_BUCKETS = (0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)


class Metrics:
    """Requests are this process's own. The rest is read from the database at each scrape."""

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
        self._requests(method, route, status).inc()
        self._seconds(method, route).observe(seconds)

    def render(self) -> bytes:
        return generate_latest(self._registry)


class _DatabaseCollector(Collector):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def collect(self) -> Iterator[Metric]:
        try:
            found = [*self._queue(), *self._tables()]
        except RefusalError:
            found = []
        yield _gauge("database_up", "Whether the database answers.", bool(found))
        yield from found

    def _queue(self) -> Iterator[Metric]:
        jobs = self._backend.queue.jobs(states=(*engine.ACTIVE, "failed"))
        queued = [job for job in jobs if job.state == "queued"]
        depth = GaugeMetricFamily("rackstock_queue_depth", "Jobs waiting.", labels=["kind"])
        for kind in get_args(JobKind):
            depth.add_metric([kind], sum(job.kind == kind for job in queued))
        yield depth
        waited = max((now() - job.created_at for job in queued), default=0) / SECOND
        yield _gauge("queue_age_seconds", "How long the oldest waiting job has waited.", waited)
        failed = sum(job.state == "failed" for job in jobs)
        yield _gauge("failed_jobs", "Jobs that failed, and are not yet pruned.", failed)

    def _tables(self) -> Iterator[Metric]:
        with self._backend.database.read() as connection:
            every = systems.page(connection)
            stale = sum(racks.count_behind(connection, system) for system in every)
            polled = [feed for system in every if (feed := feeds.find(connection, system.pk))]
            seen, totals = workers.last_seen(connection), workers.totals(connection)
        yield _gauge("stale_racks", "Racks whose answer is behind their data.", stale)
        age = max((now() - feed.fresh_at for feed in polled if feed.fresh_at), default=0) / SECOND
        yield _gauge("feed_age_seconds", "The age of the most outdated feed's data.", age)
        unwell = sum(feed.state in ("failing", "stale") for feed in polled)
        yield _gauge("unhealthy_feeds", "Feeds that are failing or stale.", unwell)
        since = now() - self._backend.settings.worker_timeout_seconds * SECOND
        yield _gauge("workers", "Workers seen lately.", sum(at > since for at in seen.values()))
        times = SummaryMetricFamily(
            "rackstock_job_seconds",
            "Time spent in jobs, by all workers.",
            labels=["kind", "outcome"],
        )
        for kind, outcome, count, seconds in totals:
            times.add_metric([kind, outcome], count, seconds)
        yield times


def _gauge(name: str, about: str, value: float) -> Metric:
    return GaugeMetricFamily(f"rackstock_{name}", about, value)
