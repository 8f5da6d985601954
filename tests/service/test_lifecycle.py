import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.service.jobs import assert_starts_with, begin, endless, faults, small
from tests.serving import wait_until

NOWHERE = {"kind": "expression", "parameters": {"x": {}}, "log_density": "log(-1 - x**2)"}


@pytest.fixture
def running(service):
    job_id = begin(service, endless())
    yield job_id
    service.http.delete(f"/v1/jobs/{job_id}")


def test_a_job_runs_to_its_summary(service):
    reply = service.http.post("/v1/jobs", json=small(name="<b>first</b>", draws=1000))
    assert reply.status_code == 201
    assert reply.headers["Location"] == f"/v1/jobs/{reply.json()['id']}"
    status = service.wait(reply.json()["id"])
    assert (status["state"], status["error"], status["converged"]) == ("succeeded", None, True)
    assert status["name"] == "<b>first</b>"
    assert status["progress"] == [{"chain": n, "warmup": 20, "draws": 1000} for n in range(4)]
    assert status["created_at"] <= status["started_at"] <= status["finished_at"]
    assert {"cpu", "jax", "jaxlib", "numpy", "rahmc"} <= status["environment"].keys()
    summary, draws = service.summary(status["id"]), service.draws(status["id"])
    np.testing.assert_allclose(summary["variables"]["x"]["mean"], draws["x"].mean(axis=(0, 1)))
    assert summary["variables"]["mu"]["sd"] == pytest.approx(1, abs=0.1)
    assert summary["variables"]["huge"]["mean"] is None


def test_a_drawn_seed_is_recorded_and_used_by_an_extension(service):
    job_id = service.run(small(seed=None, draws=30))
    service.json("POST", f"/jobs/{job_id}/extend", {"draws": 20})
    again = service.run(small(seed=service.wait(job_id)["seed"], draws=50))
    np.testing.assert_equal(service.draws(job_id), service.draws(again))


@pytest.mark.parametrize("tuning", ["fixed", "auto"])
def test_300_draws_extended_by_200_are_500(service, tuning):
    job = small() if tuning == "fixed" else small(sampler={}, warmup=100)
    job_id, whole = service.run(job), service.run(job | {"draws": 500})
    assert service.json("POST", f"/jobs/{job_id}/extend", {"draws": 200})["draws"] == 500
    assert service.wait(job_id)["kept_draws"] == 500
    np.testing.assert_equal(service.draws(job_id), service.draws(whole))
    assert service.summary(job_id) == service.summary(whole)


def test_a_running_job_can_be_extended(service):
    job_id = service.submit(endless(draws=50))
    for _ in range(3):
        service.json("POST", f"/jobs/{job_id}/extend", {"draws": 10})
    assert service.wait(job_id)["kept_draws"] == service.summary(job_id)["draws"] == 80


def test_an_extension_is_checked(service):
    path = f"/v1/jobs/{service.run(small())}/extend"
    assert "at least 1" in faults(service.http.post(path, json={"draws": 0}))["draws"]
    assert "max_" in faults(service.http.post(path, json={"draws": 10**30}))["draws"]


def test_reading_while_running_gives_a_prefix(service, running):
    early, summary = service.draws(running), service.summary(running)
    wait_until(lambda: service.status(running)["kept_draws"] > summary["draws"], "more draws")
    later = service.draws(running)
    assert_starts_with(later, early)
    assert len({each.shape[:2] for each in early.values()}) == 1
    mean = later["mu"][:, : summary["draws"]].mean()
    assert summary["variables"]["mu"]["mean"] == pytest.approx(mean)


def test_a_small_job_does_not_wait_for_a_long_one(service, running):
    other = service.submit(endless(seed=2))
    service.run(small())
    assert service.status(running)["state"] == service.status(other)["state"] == "running"
    service.http.delete(f"/v1/jobs/{other}").raise_for_status()


def test_cancelling_frees_the_workers_and_keeps_the_draws(service, running):
    before = service.draws(running)
    with ThreadPoolExecutor() as threads:
        waiter = threads.submit(service.wait, running)
        status = service.json("POST", f"/jobs/{running}/cancel")
    assert status["state"] == "cancelled"
    assert waiter.result() == status == service.json("POST", f"/jobs/{running}/cancel")
    assert service.metric("rahmc_workers_busy") == service.metric("rahmc_tasks_waiting") == 0
    kept = service.draws(running)
    assert_starts_with(kept, before)
    assert kept["mu"].shape[1] == status["kept_draws"] == service.summary(running)["draws"]

    service.json("POST", f"/jobs/{running}/extend", {"draws": 5})
    assert service.wait(running)["kept_draws"] == status["kept_draws"] + 5
    assert_starts_with(service.draws(running), kept)


def test_a_job_with_no_draws_can_still_be_read(service):
    job_id = service.submit(small(warmup=900_000_000))
    assert service.json("POST", f"/jobs/{job_id}/cancel")["kept_draws"] == 0
    assert service.summary(job_id)["converged"] is False
    assert service.draws(job_id)["x"].shape == (4, 0, 2, 3)
    assert service.json("GET", f"/jobs/{job_id}/draws")["variables"]["x"] == [[]] * 4
    assert service.download(job_id, format="csv").count(b"\n") == 1
    assert service.download(job_id, format="netcdf").startswith(b"\x89HDF")


def test_wait_gives_up_after_its_seconds(service, running):
    assert service.json("GET", f"/jobs/{running}", wait=0.05)["state"] == "running"


def test_deleting_a_running_job_removes_its_files(service, running):
    assert list(service.data_dir.glob(f"draws/{running}*"))
    assert service.http.delete(f"/v1/jobs/{running}").status_code == 204
    assert not list(service.data_dir.glob(f"draws/{running}*"))
    for method, tail in [
        *(("GET", tail) for tail in ("", "/summary", "/draws", "/layout")),
        *[("POST", "/cancel"), ("POST", "/extend"), ("DELETE", "")],
    ]:
        reply = service.http.request(method, f"/v1/jobs/{running}{tail}")
        assert "no job" in faults(reply, 404)["id"]


def test_a_start_that_cannot_be_found_fails_the_job(service):
    error = service.wait(service.submit(small(target=NOWHERE)))["error"]
    assert error["code"] == "sampling_failed"
    assert "finite" in error["message"]


def test_a_job_can_be_cancelled_just_as_it_fails(service):
    for pause in np.linspace(0, 0.04, 40):
        job_id = service.submit(small(target=NOWHERE))
        time.sleep(pause)
        assert service.json("POST", f"/jobs/{job_id}/cancel")["state"] in ("cancelled", "failed")


def test_a_repeated_request_takes_effect_once(service):
    def post(path, body, key):
        return service.http.post(f"/v1{path}", json=body, headers={"Idempotency-Key": key})

    with ThreadPoolExecutor() as threads:
        replies = list(threads.map(lambda _: post("/jobs", small(seed=None), "once"), range(5)))
    (job_id,) = {reply.json()["id"] for reply in replies}
    assert "different request" in faults(post("/jobs", small(), "once"))["Idempotency-Key"]
    for _ in range(2):
        assert post(f"/jobs/{job_id}/extend", {"draws": 10}, "more").json()["draws"] == 310
        assert service.wait(job_id)["kept_draws"] == 310


def test_many_jobs_at_once_are_all_run_and_paged(service):
    with ThreadPoolExecutor(10) as threads:
        ids = set(threads.map(lambda n: service.run(small(seed=n, draws=10)), range(30)))
    listed, query = [], {}
    while True:
        page = service.json("GET", "/jobs", limit=7, **query)
        listed += page["jobs"]
        if not page["next_cursor"]:
            break
        query = {"cursor": page["next_cursor"]}
    assert {job["id"] for job in listed[:30]} == ids
    assert len({job["id"] for job in listed}) == len(listed)
    times = [job["created_at"] for job in listed]
    assert times == sorted(times, reverse=True)
