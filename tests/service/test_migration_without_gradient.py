"""Jobs with no gradient in a store that format 2's release wrote: see stores/write_format_2.py."""

import json
import tarfile
from pathlib import Path

import numpy as np
import pytest

from tests.service.jobs import assert_starts_with
from tests.serving import start_service

STORES = Path(__file__).with_name("stores")


@pytest.mark.slow
def test_they_keep_their_draws_and_the_numbers_of_their_modes_and_go_on(tmp_path):
    with tarfile.open(STORES / "format-2.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    flags = [f"--plugin={name}={STORES / 'plugins.py'}:{name}" for name in ("plain", "likelihood")]
    with start_service(*flags, data_dir=tmp_path / "store") as service:
        ids = {job["name"]: job["id"] for job in service.json("GET", "/jobs")["jobs"]}
        finished, sampling = ids.pop("finished, no gradient"), ids.pop("sampling, no gradient")
        for job_id in ids.values():
            if service.status(job_id)["state"] in ("queued", "running"):
                service.json("POST", f"/jobs/{job_id}/cancel")
        before = json.loads((tmp_path / "served" / f"{finished}.json").read_text())
        assert service.summary(finished)["variables"] == before["variables"]
        service.json("POST", f"/jobs/{finished}/extend", {"draws": 400})
        for job_id in (sampling, finished):
            assert service.wait(job_id)["state"] == "succeeded"
            draws, summary = service.draws(job_id), service.summary(job_id)
            assert draws["x"].shape == (2, 500)
            assert_starts_with(draws, dict(np.load(tmp_path / "served" / f"{job_id}.npz")))
            assert (draws["x"] > 0).mean() == pytest.approx(0.7, abs=0.06)
            assert len(np.unique(draws["mode"][draws["x"] > 0])) == len(summary["modes"]) - 1 == 1
            assert summary["evidence"]["log_z_error"] < 0.05
