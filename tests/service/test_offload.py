import asyncio
import os
import signal
import time

import psutil
import pytest

from rahmc_service.processes.offload import Lane, Offload, SideProcessDied
from tests.serving import is_alive, wait_until


@pytest.fixture(scope="module")
def offload():
    started = Offload()
    yield started
    started.close()


def call(offload, *work):
    return asyncio.run(offload.run(Lane.JOBS, *work))


def test_results_and_errors_come_back_from_a_process_that_is_used_again(offload):
    assert call(offload, bytes.upper, b"a" * 3_000_000) == b"A" * 3_000_000
    first = call(offload, os.getpid)
    with pytest.raises(ZeroDivisionError):
        call(offload, divmod, 1, 0)
    assert call(offload, os.getpid) == first != os.getpid()


def test_a_call_that_kills_its_process_fails_alone(offload):
    with pytest.raises(SideProcessDied):
        call(offload, os._exit, 1)
    assert call(offload, abs, -1) == 1


def test_cancelling_ends_the_process(offload):
    process = psutil.Process(call(offload, os.getpid))
    with pytest.raises(TimeoutError):
        asyncio.run(asyncio.wait_for(offload.run(Lane.JOBS, time.sleep, 3600), 0.1))
    wait_until(lambda: not is_alive(process), "the process to end")


def test_a_full_lane_does_not_hold_up_another(offload):
    async def story():
        slow = [asyncio.create_task(offload.run(Lane.READING, time.sleep, 3600)) for _ in range(6)]
        await asyncio.sleep(0.2)
        result = await asyncio.wait_for(offload.run(Lane.INTAKE, abs, -2), 120)
        for task in slow:
            task.cancel()
        return result

    assert asyncio.run(story()) == 2


def test_it_recovers_when_all_its_processes_are_killed(offload):
    parent = psutil.Process(call(offload, os.getppid))
    family = [parent, *parent.children()]
    os.killpg(parent.pid, signal.SIGKILL)
    wait_until(lambda: not any(map(is_alive, family)), "the processes to end")
    assert call(offload, os.getppid) != parent.pid
