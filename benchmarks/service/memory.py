"""Whether memory grows with the draws, through sampling, summary and download."""

import contextlib
import threading
import time
from collections.abc import Iterator

import psutil

from benchmarks.service.harness import Subject, gaussian_job, print_table, subject

_DIMENSION, _CHAINS = 1000, 4


def report(quick: bool) -> None:
    fewer = 50 if quick else 3200
    small, large = _measure(fewer), _measure(10 * fewer)
    print_table(
        f"Peak resident memory: {_CHAINS} chains in {_DIMENSION} dimensions, each on a new service",
        ["draws per chain", "npz, MB", "seconds", "front end, MB", "with Ray and workers, MB"],
        [
            *([f"{figure:,.0f}" for figure in row] for row in (small, large)),
            ["ratio", *(f"{new / old:.2f}" for new, old in zip(large[1:], small[1:], strict=True))],
        ],
    )


def _measure(draws: int) -> list[float]:
    with subject(workers=2) as service, _peaks(service) as peaks:
        began = time.perf_counter()
        job_id, _ = service.run(gaussian_job(_DIMENSION, steps=6, chains=_CHAINS, draws=draws))
        service.get(f"/jobs/{job_id}/summary")
        with service.http.stream("GET", f"/v1/jobs/{job_id}/draws?format=npz", timeout=600) as npz:
            size = sum(map(len, npz.raise_for_status().iter_bytes()))
        seconds = time.perf_counter() - began
    return [draws, size / 1e6, seconds, *(peak / 1e6 for peak in peaks)]


@contextlib.contextmanager
def _peaks(service: Subject) -> Iterator[list[int]]:
    """The front end is the service with its own children: its helpers and Ray's driver."""
    peaks, done = [0, 0], threading.Event()

    def watch() -> None:
        while not done.wait(0.05):
            for place, with_ray in enumerate((False, True)):
                family = [service.process, *service.process.children(recursive=with_ray)]
                peaks[place] = max(peaks[place], sum(map(_resident, family)))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()


def _resident(process: psutil.Process) -> int:
    try:
        return process.memory_info().rss
    except psutil.NoSuchProcess:
        return 0
