"""The order in which jobs get workers, on a clock that the test moves."""

import asyncio
from types import SimpleNamespace

import pytest

from rahmc_service.jobs.scheduler import turns as module
from rahmc_service.jobs.scheduler.turns import Turns


class Bench:
    """One worker, and jobs whose every segment takes one second."""

    def __init__(self):
        self.now, self.size, self.asked, self.served = 100.0, 1, 0, ""
        self.turns = Turns(self, segment_seconds=1)

    def demand(self, tasks):
        self.asked = tasks

    async def job(self, name, tasks, segments, after=0):
        while len(self.served) < after:
            await asyncio.sleep(0)
        share = self.turns.new_share()
        await asyncio.gather(*(self._task(name, share, segments) for _ in range(tasks)))

    async def _task(self, name, share, segments):
        for _ in range(segments):
            async with self.turns.turn(share):
                self.served += name
                for _ in range(5):
                    await asyncio.sleep(0)
                self.now += 1

    def run(self, *jobs):
        async def together():
            await asyncio.gather(*jobs)

        asyncio.run(together())
        assert self.turns.busy == self.asked == 0
        return self.served


@pytest.fixture
def bench(monkeypatch):
    made = Bench()
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: made.now))
    return made


def test_a_newcomer_goes_ahead_of_a_long_job(bench):
    served = bench.run(bench.job("L", 4, 5), bench.job("s", 3, 1, after=10))
    assert served.startswith("L" * 10 + "sss")


def test_long_jobs_share_alike_however_many_tasks_they_have(bench):
    served = bench.run(bench.job("A", 20, 2), bench.job("B", 2, 20))
    assert served[20:40].count("A") == 10


def test_small_jobs_end_in_order_of_arrival(bench):
    jobs = (bench.job(name, 2, 1, after=n) for n, name in enumerate("abc"))
    assert bench.run(*jobs) == "aabbcc"


def test_a_stream_of_newcomers_does_not_starve_a_long_job(bench):
    stream = (bench.job("s", 1, 1, after=n) for n in range(10, 40))
    assert bench.run(bench.job("L", 2, 20), *stream)[10:40].count("L") >= 3


def test_jobs_wait_for_a_first_worker_and_may_be_cancelled_meanwhile(bench):
    async def story():
        dropped = asyncio.create_task(bench.job("x", 3, 1))
        await asyncio.sleep(0.01)
        assert (bench.asked, bench.served) == (5, "")
        dropped.cancel()
        bench.size = 1

    bench.size = 0
    assert bench.run(story(), bench.job("a", 2, 1)) == "aa"
