"""The compose file's services on a real multi-node Ray, with nodes failing in mid-job."""

import contextlib
import io
import re

import httpx
import numpy as np
import pytest

from tests.cluster.containers import address_of
from tests.workers.harness import wait_for

pytestmark = pytest.mark.cluster

# More tasks than workers, and enough data to go through the object store.
JOB = {
    "target": {
        "kind": "expression",
        "parameters": {"mu": {}, "sigma": {"lower": 0}},
        "data": {"y": np.random.default_rng(1).normal(size=20_000).tolist()},
        "log_density": "sum(student_t_logpdf(y, 4, mu, sigma))",
    },
    "sampler": {"tuning": "fixed", "step_size": 0.004, "friction": 0.1, "steps": 4},
    "init": {"mu": 0, "sigma": 0.8},
    "chains": 6,
    "warmup": 2,
    "seed": 1,
}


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

    def submit(self, draws):
        return self.http.post("/jobs", json=JOB | {"draws": draws}).json()["id"]

    def begin(self):
        """A job that has stored its first draws, and is too long to end."""
        job_id = self.submit(draws=10_000_000)
        wait_for(lambda: self.status(job_id)["kept_draws"], "the first draws")
        return job_id

    def draws(self, job_id):
        reply = self.http.get(f"/jobs/{job_id}/draws", params={"format": "npz"})
        return dict(np.load(io.BytesIO(reply.raise_for_status().content)))

    def assert_goes_on_unharmed(self, job_id):
        """Every chain gets further, with the draws of a job that is never disturbed."""
        furthest = max(chain["draws"] for chain in self.status(job_id)["progress"])
        wait_for(lambda: self.status(job_id)["kept_draws"] > furthest, "the job to go on")
        kept = self.http.post(f"/jobs/{job_id}/cancel").json()["kept_draws"]
        undisturbed = self.submit(draws=kept)
        wait_for(lambda: self.status(undisturbed)["state"] == "succeeded", "the job to end")
        draws = self.draws(job_id)
        assert draws["mu"].std(axis=1).all()
        np.testing.assert_equal(draws, self.draws(undisturbed))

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

    job_id = deployment.begin()
    wait_for(asked, "the request")
    deployment.http.delete(f"/jobs/{job_id}").raise_for_status()
    wait_for(lambda: not asked(), "the request to be withdrawn")


def test_one_worker_killed_one_cut_off_and_one_joining(deployment):
    job_id = deployment.begin()
    deployment.containers["worker-1"].kill()
    deployment.containers["worker-2"].set_cable(plugged_in=False)
    deployment.wait_for_workers(0)
    assert deployment.status(job_id)["state"] == "running"
    deployment.containers["worker-3"].start()
    deployment.assert_goes_on_unharmed(job_id)

    deployment.containers["worker-2"].set_cable(plugged_in=True)
    deployment.wait_for_workers(2)
    assert deployment.faults().keys() == {"WorkerLost"}


def test_the_whole_cluster_goes_away_and_comes_back(deployment):
    job_id = deployment.begin()
    for host in ("ray-head", "worker-1", "worker-2", "worker-3"):
        deployment.containers[host].kill()
    deployment.wait_for_workers(0)
    assert deployment.status(job_id)["state"] == "running"
    for host in ("ray-head", "worker-1", "worker-3"):
        deployment.containers[host].start()
    deployment.assert_goes_on_unharmed(job_id)
    assert deployment.faults().keys() == {"WorkerLost"}
    assert deployment.containers["api"].starts == 1


def test_a_killed_service_gets_its_cpus_back_and_resumes(deployment):
    job_id = deployment.begin()
    deployment.containers["api"].kill()
    deployment.containers["api"].start()
    deployment.wait_for_workers(2)
    deployment.assert_goes_on_unharmed(job_id)


def test_through_all_this_nothing_sought_a_way_off_the_site(deployment):
    for host, container in deployment.containers.items():
        assert container.attempts_to_leave() == 0, host
