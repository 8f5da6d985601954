"""What `/metrics` tells Prometheus."""

import shutil
from collections.abc import Iterator
from typing import TYPE_CHECKING, get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from rahmc_service.schemas import State
from rahmc_service.store import Reader
from rahmc_workers import Pool

if TYPE_CHECKING:
    from rahmc_service.scheduler.turns import Turns

_SECONDS = (0.001, 0.005, 0.025, 0.1, 0.5, 2, 10, 60)


class Metrics:
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.jobs_submitted = self._counter("jobs_submitted", "Jobs accepted.")
        self.jobs_ended = self._counter("jobs_ended", "Jobs that ended.", "state")
        self.segments = self._counter("segments", "Segments committed.")
        self.draws = self._counter("draws", "Draws committed, over all chains.")
        self.worker_faults = self._counter("worker_faults", "Segments lost.", "cause")
        self.requests = self._counter("requests", "Replies.", "method", "route", "status")
        self.request_seconds = self._timer("request_seconds", "Time to reply.", "method", "route")
        self.segment_seconds = self._timer("segment_seconds", "Time for a worker to answer.")
        self.commit_seconds = self._timer("commit_seconds", "Time to store a segment.")

    def watch(self, store: Reader, pool: Pool, turns: "Turns") -> None:
        self.registry.register(_Readings(store, pool, turns))

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(name, text, labels, namespace="rahmc", registry=self.registry)

    def _timer(self, name: str, text: str, *labels: str) -> Histogram:
        return Histogram(
            name, text, labels, namespace="rahmc", registry=self.registry, buckets=_SECONDS
        )


class _Readings(Collector):
    def __init__(self, store: Reader, pool: Pool, turns: "Turns") -> None:
        self._store, self._pool, self._turns = store, pool, turns

    def collect(self) -> Iterator[Metric]:
        jobs = GaugeMetricFamily("rahmc_jobs", "Jobs in the store.", labels=["state"])
        counts = self._store.count_by_state()
        for state in get_args(State):
            jobs.add_metric([state], counts.get(state, 0))
        yield jobs
        yield GaugeMetricFamily("rahmc_workers", "Workers that are ready.", self._pool.size)
        yield GaugeMetricFamily("rahmc_workers_busy", "Workers in a segment.", self._turns.busy)
        yield GaugeMetricFamily("rahmc_tasks_waiting", "Tasks with no worker.", self._turns.waiting)
        yield CounterMetricFamily(
            "rahmc_compilations", "Programs that no cache held.", self._pool.compilations
        )
        free = shutil.disk_usage(self._store.directory).free
        yield GaugeMetricFamily("rahmc_disk_free_bytes", "Room in the data directory.", free)
