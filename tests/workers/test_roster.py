"""Which call gets which worker."""

import asyncio

from rahmc_workers.messages import Greeting
from rahmc_workers.roster import Roster, Worker


def add_worker(roster, *jobs):
    worker = Worker(None, len(roster.warm), Greeting("node", {}))
    worker.jobs.extend(jobs)
    roster.add(worker)
    return worker


async def wait_in_line(roster, *job_ids):
    calls = [asyncio.create_task(roster.acquire(job_id)) for job_id in job_ids]
    await asyncio.sleep(0)
    return calls


def test_a_worker_that_has_the_job_is_preferred():
    roster = Roster()
    _, holder, _ = add_worker(roster), add_worker(roster, "job"), add_worker(roster, "other")
    assert asyncio.run(roster.acquire("job")) is holder


def test_a_call_for_no_job_goes_ahead_of_waiting_segments():
    async def scenario():
        roster = Roster()
        segment, urgent = await wait_in_line(roster, "job", None)
        assert roster.load == 2
        worker = add_worker(roster)
        assert await urgent is worker
        assert not segment.done()
        roster.release(worker)
        assert await segment is worker

    asyncio.run(scenario())


def test_a_call_cancelled_just_as_it_is_served_passes_its_worker_on():
    async def scenario():
        roster = Roster()
        early, served, last = await wait_in_line(roster, "a", "b", "c")
        early.cancel()
        worker = add_worker(roster)
        served.cancel()
        assert await last is worker
        assert roster.load == 1

    asyncio.run(scenario())
