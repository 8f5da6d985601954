"""A service that is killed, or stopped, goes on to the same draws, and its clients ride it out."""

import signal
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from rahmc_client import Client
from tests.service import dying
from tests.service.jobs import assert_starts_with, small
from tests.serving import PATIENCE, start_service, wait_until

JOB = small(sampler={"scouting": 0.3}, warmup=40, chains=2, draws=100)
TOKEN = "secret"


def test_interruptions_in_every_stage_change_no_draw(service):
    expected = service.run(JOB)
    # With segments this short the service is writing for much of the time.
    with start_service(env={"RAHMC_SEGMENT_SECONDS": 1e-6, "RAHMC_TOKEN": TOKEN}) as victim:
        key = {"Idempotency-Key": "survives"}
        job_id = victim.http.post("/v1/jobs", json=JOB, headers=key).json()["id"]

        def kill_when(reached):
            def there():
                status = victim.status(job_id)
                assert not status["finished_at"], status
                return reached(status) and status

            seen = wait_until(there, "the moment", pause=0.005)
            victim.stop(signal.SIGKILL)
            return seen

        def restart(seen):
            victim.start(healthy=False)
            for then, now in zip(seen["progress"], victim.status(job_id)["progress"], strict=True):
                assert now["warmup"] >= then["warmup"] and now["draws"] >= then["draws"]

        client = Client(victim.url, token=TOKEN, retry_seconds=PATIENCE)
        with client, ThreadPoolExecutor(2) as threads:
            waiter = threads.submit(client.job(job_id).wait, 3 * PATIENCE)
            restart(kill_when(lambda _: victim.metric("rahmc_segments_total")))
            victim.prefix = [sys.executable, dying.__file__]
            restart(kill_when(lambda status: status["progress"][0]["warmup"]))
            assert victim.process.wait(PATIENCE) == -signal.SIGKILL
            meanwhile = threads.submit(client.submit, JOB)
            victim.prefix = []
            victim.start(healthy=False)
            prefix = victim.draws(job_id)
            assert waiter.result()["state"] == meanwhile.result().wait()["state"] == "succeeded"
            assert len(client.jobs()) == 2

        np.testing.assert_equal(victim.draws(job_id), service.draws(expected))
        assert_starts_with(victim.draws(job_id), prefix)
        np.testing.assert_equal(victim.draws(meanwhile.result().id), victim.draws(job_id))
        assert victim.summary(job_id) == service.summary(expected)
        assert victim.http.post("/v1/jobs", json=JOB, headers=key).json()["id"] == job_id

        victim.json("POST", f"/jobs/{job_id}/extend", {"draws": 1_000_000})
        victim.stop(signal.SIGINT)  # fails if any process is left
        assert victim.process.returncode == 0
        assert "Traceback" not in victim.log.read_text()
