"""Jobs that take their workers down, and workers that are taken down under a job."""

import contextlib
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.service.jobs import faults, small
from tests.serving import is_alive, start_service, wait_until


def job(prone=True):
    target = {"kind": "plugin", "name": "moody", "parameters": {"x": {}}, "data": {"prone": prone}}
    return small(target=target, chains=1, draws=50)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("troubles")


@pytest.fixture(scope="module")
def host(folder):
    plugin = f"moody={Path(__file__).with_name('troubles.py')}:density"
    with start_service("--plugin", plugin, env={"TROUBLE_DIR": folder}) as running:
        yield running


@pytest.fixture(scope="module")
def undisturbed(host):
    return host.draws(host.run(job()))


@contextlib.contextmanager
def trouble(folder, name):
    (folder / name).touch()
    try:
        yield
    finally:
        for path in folder.iterdir():
            path.unlink()


def hung_worker(folder):
    return psutil.Process(int(wait_until(lambda: list(folder.glob("*.pid")), "the hang")[0].stem))


def test_a_killed_worker_changes_no_draw(host, folder, undisturbed):
    job_id = host.run(job() | {"draws": 20})
    with trouble(folder, "hang"):
        host.json("POST", f"/jobs/{job_id}/extend", {"draws": 30})
        hung_worker(folder).send_signal(signal.SIGKILL)
    assert host.wait(job_id)["state"] == "succeeded"
    np.testing.assert_equal(host.draws(job_id), undisturbed)


def test_a_job_that_keeps_crashing_fails_alone(host, folder, undisturbed):
    with trouble(folder, "crash"):
        guilty, innocent = host.submit(job()), host.submit(job(prone=False))
        error = host.wait(guilty)["error"]
    assert error["code"] == "worker_crashed"
    assert "3 times" in error["message"]
    assert host.wait(innocent)["state"] == "succeeded"
    np.testing.assert_equal(host.draws(innocent), undisturbed)


def test_an_exception_fails_the_job_which_can_go_on_once_it_is_mended(host, folder, undisturbed):
    with trouble(folder, "raise"):
        status = host.wait(host.submit(job()))
    assert "the dome is shut" in status["error"]["message"]
    host.json("POST", f"/jobs/{status['id']}/extend", {"draws": 50})
    assert host.wait(status["id"])["error"] is None
    np.testing.assert_equal(host.draws(status["id"]), undisturbed)


def test_only_listed_plugins_can_be_named(host):
    unlisted = job()
    unlisted["target"]["name"] = "os:getpid"
    assert "moody" in faults(host.http.post("/v1/jobs", json=unlisted))["target.name"]


def test_cancelling_ends_a_worker_that_is_stuck(host, folder):
    job_id = host.run(job())  # a new job would hang in the check that it gets on submission
    with trouble(folder, "hang"):
        host.json("POST", f"/jobs/{job_id}/extend", {"draws": 30})
        worker = hung_worker(folder)
        assert host.json("POST", f"/jobs/{job_id}/cancel")["state"] == "cancelled"
        wait_until(lambda: not is_alive(worker), "the worker to end")


def test_a_job_that_keeps_hanging_fails_with_the_reason(host, folder):
    host.stop()
    host.env["RAHMC_SEGMENT_TIMEOUT"] = "1"
    host.start()
    with trouble(folder, "hang"):
        error = host.wait(host.submit(job()))["error"]
    assert error["code"] == "worker_hung"
    assert "RAHMC_SEGMENT_TIMEOUT" in error["message"]
