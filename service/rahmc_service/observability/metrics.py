"""What `/metrics` tells Prometheus."""

import shutil
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple, get_args

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from rahmc_service.schemas import State

_SECONDS = (0.001, 0.005, 0.025, 0.1, 0.5, 2, 10, 60)


class Readings(NamedTuple):
    """The service as it is when Prometheus asks."""

    jobs: Mapping[str, int]  # by state
    workers: int
    busy_workers: int
    waiting_tasks: int
    compilations: int
    data_dir: Path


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

    def watch(self, read: Callable[[], Readings]) -> None:
        self.registry.register(_Gauges(read))

    def _counter(self, name: str, text: str, *labels: str) -> Counter:
        return Counter(name, text, labels, namespace="rahmc", registry=self.registry)

    def _timer(self, name: str, text: str, *labels: str) -> Histogram:
        return Histogram(
            name, text, labels, namespace="rahmc", registry=self.registry, buckets=_SECONDS
        )


class _Gauges(Collector):
    def __init__(self, read: Callable[[], Readings]) -> None:
        self._read = read

    def collect(self) -> Iterator[Metric]:
        now = self._read()
        jobs = GaugeMetricFamily("rahmc_jobs", "Jobs in the store.", labels=["state"])
        for state in get_args(State):
            jobs.add_metric([state], now.jobs.get(state, 0))
        yield jobs
        yield GaugeMetricFamily("rahmc_workers", "Workers that are ready.", now.workers)
        yield GaugeMetricFamily("rahmc_workers_busy", "Workers in a segment.", now.busy_workers)
        yield GaugeMetricFamily("rahmc_tasks_waiting", "Tasks with no worker.", now.waiting_tasks)
        yield CounterMetricFamily(
            "rahmc_compilations", "Programs that no cache held.", now.compilations
        )
        free = shutil.disk_usage(now.data_dir).free
        yield GaugeMetricFamily("rahmc_disk_free_bytes", "Room in the data directory.", free)
