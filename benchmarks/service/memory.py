"""Whether memory grows with the draws, through sampling, summary and download."""

import contextlib
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import psutil

from benchmarks.service.harness import driver_of, gaussian_job, print_table, warm_service
from tests.serving import RunningService

_CHAINS = 4


def report(quick: bool) -> None:
    dimension, fewer = (20, 100) if quick else (1000, 3200)
    small, large = _measure(dimension, fewer), _measure(dimension, 10 * fewer)
    print_table(
        f"Peak memory through sampling, summary and download: {_CHAINS} chains, {dimension}-D",
        ["draws per chain", "stored, MB", "seconds", "front end, MB", "with Ray and workers, MB"],
        [
            *([f"{figure:,.0f}" for figure in row] for row in (small, large)),
            ["ratio", *(f"{new / old:.2f}" for new, old in zip(large[1:], small[1:], strict=True))],
        ],
    )
    print("\nMemory is the sum of proportional set sizes.")


def _measure(dimension: int, draws: int) -> list[float]:
    with warm_service(workers=2) as service, _peaks(service) as peaks:
        began = time.perf_counter()
        job_id = service.run(gaussian_job(dimension, steps=6, chains=_CHAINS, draws=draws))
        service.summary(job_id)
        with service.http.stream("GET", f"/v1/jobs/{job_id}/draws?format=npz") as npz:
            downloaded = sum(map(len, npz.raise_for_status().iter_bytes()))
        seconds = time.perf_counter() - began
        if downloaded < 8 * dimension * _CHAINS * draws:
            raise RuntimeError(f"the download ended after {downloaded} bytes")
        # By blocks, as the files of draws have holes.
        stored = sum(512 * path.stat().st_blocks for path in service.data_dir.rglob("*"))
    return [draws, stored / 1e6, seconds, *(peak / 1e6 for peak in peaks)]


@contextlib.contextmanager
def _peaks(service: RunningService) -> Iterator[list[int]]:
    """The front end is all but Ray's own processes: the service, its helpers and the driver."""
    peaks, done, driver = [0, 0], threading.Event(), driver_of(service)

    def watch() -> None:
        while not done.wait(0.25):
            family = [psutil.Process(service.process.pid), *service.family()]
            sizes = {process: _memory(process) for process in family}
            total = sum(sizes.values())
            front = total - sum(sizes.get(part, 0) for part in driver.children(recursive=True))
            peaks[:] = max(peaks[0], front), max(peaks[1], total)

    with ThreadPoolExecutor(1) as thread:
        watching = thread.submit(watch)
        try:
            yield peaks
        finally:
            done.set()
        watching.result()


def _memory(process: psutil.Process) -> int:
    """Pages that forks share count once. Only Linux can tell that."""
    try:
        return process.memory_full_info().pss if psutil.LINUX else process.memory_info().rss
    except psutil.NoSuchProcess:
        return 0
