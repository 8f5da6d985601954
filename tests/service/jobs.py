"""Jobs for the service's tests. They share one shape, so that one program serves them all."""

import numpy as np

from tests.serving import wait_until

TARGET = {
    "kind": "expression",
    "parameters": {"mu": {}, "x": {"shape": [2, 3]}},
    "derived": {"huge": "exp(1e4 + mu)"},
    "log_density": "-mu**2 / 2 - sum(x**2) / 2",
}
FIXED = {"tuning": "fixed", "step_size": 0.3, "friction": 0.02, "steps": 6}


def small(**fields):
    return {"target": TARGET, "sampler": FIXED, "warmup": 20, "draws": 300, "seed": 1} | fields


def endless(**fields):
    """Slow enough to store little."""
    return small(draws=1_000_000, thin=500) | fields


def begin(service, job, draws=1):
    """The id of a job that has stored so many draws, and is still running."""
    job_id = service.submit(job)

    def under_way():
        status = service.status(job_id)
        assert not status["finished_at"], status
        return status["kept_draws"] >= draws

    wait_until(under_way, "the first draws")
    return job_id


def assert_starts_with(draws, prefix):
    count = prefix["lp"].shape[1]
    np.testing.assert_equal({name: each[:, :count] for name, each in draws.items()}, prefix)


def faults(reply, status=422):
    """An error's messages, by field."""
    assert reply.status_code == status, reply.text
    return {fault["field"]: fault["message"] for fault in reply.json()["detail"]}
