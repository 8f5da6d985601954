"""The compose file's services on a real multi-node Ray, with nodes failing in mid-job."""

import contextlib
import io
import re
import time

import httpx
import numpy as np
import pytest

from tests.cluster.containers import address_of
from tests.workers.harness import wait_for

pytestmark = pytest.mark.cluster

# Enough chains for several tasks, and enough data to go through the object store.
JOB = {
    "target": {
        "kind": "expression",
        "parameters": {"mu": {}, "sigma": {"lower": 0}},
        "data": {"y": np.random.default_rng(1).normal(size=20_000).tolist()},
        "log_density": "sum(student_t_logpdf(y, 4, mu, sigma))",
    },
    "sampler": {"tuning": "fixed", "step_size": 0.004, "friction": 0.1, "steps": 4},
    "init": {"mu": 0, "sigma": 0.8},
    "chains": 64,
    "warmup": 2,
    "seed": 1,
}
REFERENCE_SECONDS = 10


class Deployment:
    def __init__(self, site, http):
        self.containers, self.http = site.containers, http

    def workers(self):
        with contextlib.suppress(httpx.TransportError):
            return self.http.get("/health").json().get("workers", 0)

    def wait_for_workers(self, count):
        wait_for(lambda: self.workers() == count, f"{count} workers")

    def status(self, job_id):
        status = self.http.get(f"/jobs/{job_id}").json()
        assert status["state"] != "failed", status["error"]
        return status

    def begin(self, draws):
        """A job that has stored its first draws."""
        job_id = self.http.post("/jobs", json=JOB | {"draws": draws}).json()["id"]
        wait_for(lambda: self.status(job_id)["kept_draws"], "the first draws")
        return job_id

    def draws(self, job_id):
        reply = self.http.get(f"/jobs/{job_id}/draws", params={"format": "npz"})
        return dict(np.load(io.BytesIO(reply.raise_for_status().content)))

    def assert_ends_with(self, job_id, expected):
        wait_for(lambda: self.status(job_id)["state"] == "succeeded", "the job to end")
        np.testing.assert_equal(self.draws(job_id), expected)

    def faults(self):
        """How many segments were lost, by cause."""
        text = self.http.get(self.http.base_url.join("/metrics")).raise_for_status().text
        found = re.findall(r'rahmc_worker_faults_total{cause="(\w+)"} (\S+)', text)
        return {cause: float(count) for cause, count in found}


@pytest.fixture(scope="module")
def deployment(site):
    with httpx.Client(
        base_url=f"http://{address_of('api')}:8000/v1",
        headers={"Authorization": f"Bearer {site.token}"},
        timeout=120,
        trust_env=False,
    ) as http:
        deployment = Deployment(site, http)
        site.containers["api"].start()
        wait_for(lambda: deployment.workers() == 0, "the service to answer with no cluster")
        assert not site.containers["api"].healthy()
        for host in ("ray-head", "worker-1", "worker-2"):
            site.containers[host].start()
        deployment.wait_for_workers(2)
        yield deployment


@pytest.fixture(scope="module")
def undisturbed(deployment):
    """The draws of a job that is long enough, on this machine, to be disturbed in the middle."""
    job_id = deployment.begin(draws=1_000_000)
    time.sleep(REFERENCE_SECONDS)
    deployment.http.post(f"/jobs/{job_id}/cancel").raise_for_status()
    draws = deployment.draws(job_id)
    assert draws["mu"].std(axis=1).all()
    return draws


def test_the_health_checks_pass(deployment):
    for host in ("api", "ray-head", "worker-1"):
        assert deployment.containers[host].healthy(), host


def test_ray_and_the_service_need_their_tokens(deployment):
    check = deployment.containers["ray-head"].service["healthcheck"]["test"][1:]
    worker = deployment.containers["worker-1"]
    assert worker.run(check).returncode == 0
    assert worker.run(check, RAY_AUTH_TOKEN="wrong").returncode != 0
    assert deployment.http.get("/jobs", headers={"Authorization": ""}).status_code == 401


def test_the_autoscaler_is_asked_for_what_is_queued(deployment):
    def asked():
        report = deployment.containers["ray-head"].run(["ray", "status", "--address=ray-head:6379"])
        assert report.returncode == 0, report.stderr
        return "pending tasks/actors" in report.stdout

    job_id = deployment.begin(draws=1_000_000)
    wait_for(asked, "the request")
    deployment.http.delete(f"/jobs/{job_id}").raise_for_status()
    wait_for(lambda: not asked(), "the request to be withdrawn")


def test_one_worker_killed_one_cut_off_and_one_joining(deployment, undisturbed):
    job_id = deployment.begin(draws=undisturbed["mu"].shape[1])
    deployment.containers["worker-1"].kill()
    deployment.containers["worker-2"].set_cable(plugged_in=False)
    deployment.wait_for_workers(0)
    assert deployment.status(job_id)["state"] == "running"
    deployment.containers["worker-3"].start()
    deployment.assert_ends_with(job_id, undisturbed)

    deployment.containers["worker-2"].set_cable(plugged_in=True)
    deployment.wait_for_workers(2)
    assert deployment.faults().keys() == {"WorkerLost"}


def test_the_whole_cluster_goes_away_and_comes_back(deployment, undisturbed):
    job_id = deployment.begin(draws=undisturbed["mu"].shape[1])
    for host in ("ray-head", "worker-1", "worker-2", "worker-3"):
        deployment.containers[host].kill()
    deployment.wait_for_workers(0)
    assert deployment.status(job_id)["state"] == "running"
    for host in ("ray-head", "worker-1", "worker-3"):
        deployment.containers[host].start()
    deployment.assert_ends_with(job_id, undisturbed)
    assert deployment.faults().keys() == {"WorkerLost"}
    assert deployment.containers["api"].starts == 1


def test_a_killed_service_gets_its_cpus_back_and_resumes(deployment, undisturbed):
    job_id = deployment.begin(draws=undisturbed["mu"].shape[1])
    assert deployment.status(job_id)["state"] == "running"
    deployment.containers["api"].kill()
    deployment.containers["api"].start()
    deployment.wait_for_workers(2)
    deployment.assert_ends_with(job_id, undisturbed)


def test_through_all_this_nothing_sought_a_way_off_the_site(deployment):
    for host, container in deployment.containers.items():
        assert container.attempts_to_leave() == 0, host
