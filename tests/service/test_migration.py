"""Stores that each release wrote: see stores/write_format_1.py and write_format_2.py."""

import json
import tarfile
from pathlib import Path

import arviz as az
import numpy as np
import pytest

from tests.service.jobs import assert_starts_with
from tests.serving import start_service


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    """The service, each job's id by its name, and what the release served."""
    folder = tmp_path_factory.mktemp("format-1")
    with tarfile.open(Path(__file__).with_name("stores") / "format-1.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    with start_service(data_dir=folder / "store") as service:
        ids = {job["name"]: job["id"] for job in service.json("GET", "/jobs")["jobs"]}
        yield service, ids, folder / "served"


def assert_goes_on(service, job_id, served, draws):
    assert service.wait(job_id)["state"] == "succeeded"
    now = service.draws(job_id)
    assert now["x"].shape[1] == draws
    if (served / f"{job_id}.npz").exists():
        assert_starts_with(now, dict(np.load(served / f"{job_id}.npz")))
    return now


@pytest.mark.parametrize("name", ["finished", "finished, fixed", "finished, vectorised"])
def test_a_finished_job_is_unchanged_and_extends(opened, name):
    service, ids, served = opened
    before = json.loads((served / f"{ids[name]}.json").read_text())
    assert service.summary(ids[name]) == before | {"search": None, "evidence": None}
    assert_goes_on(service, ids[name], served, before["draws"])
    assert service.download(ids[name], format="netcdf").startswith(b"\x89HDF")
    if before["modes"]:
        within = service.json("GET", f"/jobs/{ids[name]}/summary", mode=0)
        assert within["variables"]["x"]["mean"] == pytest.approx(9, abs=0.5)

    service.json("POST", f"/jobs/{ids[name]}/extend", {"draws": 30})
    assert_goes_on(service, ids[name], served, before["draws"] + 30)
    assert service.summary(ids[name])["evidence"] is None


@pytest.mark.parametrize("name", ["sampling", "one chain in warm-up", "scouting", "cancelled"])
def test_a_job_that_was_under_way_goes_on_to_the_right_answer(opened, name):
    service, ids, served = opened
    if name == "cancelled":
        assert service.summary(ids[name])["draws"] == 30
        service.json("POST", f"/jobs/{ids[name]}/extend", {"draws": 470})
    draws = assert_goes_on(service, ids[name], served, 500)
    assert (draws["x"] > 0).mean() == pytest.approx(0.7, abs=0.06)
    assert draws["x"][draws["x"] > 0].std() == pytest.approx(2, rel=0.15)
    assert (service.summary(ids[name])["evidence"] is None) == (name in ("sampling", "cancelled"))


def test_the_warm_up_of_dual_averaging_goes_on(opened):
    service, ids, served = opened
    draws = assert_goes_on(service, ids["in warm-up, dual averaging"], served, 50)
    assert (draws["x"].std(1) > 0).all()


@pytest.mark.slow
def test_jobs_of_format_2_are_unchanged_go_on_and_extend(tmp_path):
    """Those with no gradient have a test of their own, and fail here for want of their plugins."""
    with tarfile.open(Path(__file__).with_name("stores") / "format-2.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    with start_service(data_dir=tmp_path / "store") as service:
        for job in service.json("GET", "/jobs")["jobs"]:
            if "no gradient" in (name := job["name"]):
                continue
            if name.startswith("finished"):
                before = json.loads((tmp_path / "served" / f"{job['id']}.json").read_text())
                assert service.summary(job["id"]) == before
            if name.startswith("finished") or name == "cancelled":
                service.json(
                    "POST", f"/jobs/{job['id']}/extend", {"draws": 500 - job["kept_draws"]}
                )
            draws = assert_goes_on(service, job["id"], tmp_path / "served", 500)
            if "fixed" in name:
                continue
            summary = service.summary(job["id"])
            # Chains without jumps switch modes seldom, so the error is far from that of 2000 draws.
            heavier = (draws["x"] > 0).astype(float)
            error = np.sqrt(0.7 * 0.3 / az.ess(heavier, method="mean"))
            assert error < 0.06, name
            assert heavier.mean() == pytest.approx(0.7, abs=3.5 * error), name
            assert draws["x"][draws["x"] > 0].std() == pytest.approx(2, rel=0.15), name
            assert ((draws["mode"] == 0) == (draws["x"] > -3)).mean() > 0.99, name
            log_z = np.log(2 * np.pi * np.i0(4))
            assert summary["evidence"]["log_z"] == pytest.approx(log_z, abs=0.06), name
            assert (summary["search"]["round_trips"] is None) == ("tempered" not in name)
