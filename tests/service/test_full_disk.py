"""The data directory is a small file system that only the service sees."""

import contextlib
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.service.jobs import assert_starts_with, begin, endless, faults, small
from tests.serving import start_service


@pytest.fixture
def cramped(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    script = 'mount -t tmpfs -o size=24m tmpfs "$0" && exec "$@"'
    prefix = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, str(disk)]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"]).returncode:
        pytest.skip("needs a mount namespace")
    env = {"RAHMC_CACHE_DIR": tmp_path / "programs", "RAHMC_SEGMENT_SECONDS": 0.05}
    with start_service(env=env, data_dir=disk, prefix=prefix) as running:
        yield running


def test_a_full_disk_fails_the_job_and_damages_nothing(cramped, service):
    earlier = cramped.run(small())
    before = cramped.draws(earlier)
    job_id = begin(cramped, endless())
    ballast = Path(f"/proc/{cramped.process.pid}/root{cramped.data_dir}/ballast")
    with contextlib.suppress(OSError):
        ballast.write_bytes(bytes(24 * 2**20))

    status = cramped.wait(job_id)
    assert status["error"]["code"] == "storage_failed"
    assert "make room" in status["error"]["message"]
    assert "disk" in faults(cramped.http.post("/v1/jobs", json=small(name="x" * 99)), 507)[None]
    np.testing.assert_equal(cramped.draws(earlier), before)
    kept = cramped.draws(job_id)
    assert cramped.summary(job_id)["draws"] == status["kept_draws"]
    assert cramped.http.delete(f"/v1/jobs/{earlier}").status_code == 204

    ballast.unlink()
    cramped.json("POST", f"/jobs/{job_id}/extend", {"draws": 10})
    assert cramped.wait(job_id)["state"] == "succeeded"
    expected = service.draws(service.run(endless(draws=status["kept_draws"] + 10)))
    np.testing.assert_equal(cramped.draws(job_id), expected)
    assert_starts_with(expected, kept)
