"""A service that is killed, or stopped, goes on to the same draws."""

import signal
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from rahmc_client import Client
from tests.service.jobs import assert_starts_with, small
from tests.serving import PATIENCE, start_service, wait_until

JOB = small(sampler={}, warmup=100, chains=2, draws=200)


def test_interruptions_in_every_stage_change_no_draw(service):
    expected = service.run(JOB)
    # With segments this short the service is writing for much of the time.
    with start_service(env={"RAHMC_SEGMENT_SECONDS": 1e-6}) as victim:
        key = {"Idempotency-Key": "survives"}
        job_id = victim.http.post("/v1/jobs", json=JOB, headers=key).json()["id"]

        def interrupt(how, reached):
            def there():
                status = victim.status(job_id)
                assert not status["finished_at"], status
                return reached(status)

            wait_until(there, "the moment", pause=0)
            seen = victim.status(job_id)["progress"]
            victim.stop(how)
            victim.start(healthy=False)
            for then, now in zip(seen, victim.status(job_id)["progress"], strict=True):
                assert now["warmup"] >= then["warmup"] and now["draws"] >= then["draws"]

        with Client(victim.url, retry_seconds=PATIENCE) as client, ThreadPoolExecutor(1) as thread:
            waiter = thread.submit(client.job(job_id).wait, PATIENCE)
            interrupt(signal.SIGKILL, lambda _: victim.metric("rahmc_segments_total"))
            interrupt(signal.SIGKILL, lambda status: status["progress"][0]["warmup"])
            interrupt(signal.SIGKILL, lambda status: status["kept_draws"])
            prefix = victim.draws(job_id)
            assert waiter.result()["state"] == "succeeded"

        np.testing.assert_equal(victim.draws(job_id), service.draws(expected))
        assert_starts_with(victim.draws(job_id), prefix)
        assert victim.summary(job_id) == service.summary(expected)
        assert victim.http.post("/v1/jobs", json=JOB, headers=key).json()["id"] == job_id

        victim.json("POST", f"/jobs/{job_id}/extend", {"draws": 1_000_000})
        victim.stop(signal.SIGINT)  # fails if any process is left
        assert victim.process.returncode == 0
        assert "Traceback" not in victim.log.read_text()
