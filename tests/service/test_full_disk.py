"""The data directory is a small file system that only the service sees."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from tests.service.jobs import assert_starts_with, begin, endless, faults, small
from tests.service.stores import cramped as stores
from tests.serving import start_service

WITH_DATA = stores.TARGET | {
    "log_density": "-(x - y[0])**2",
    "data": {"y": np.linspace(0, 1, 150_000).tolist()},
}


class Disk(NamedTuple):
    path: Path  # for a command that `prefix` goes before
    prefix: list
    outside: Path  # the same place, for the test


@pytest.fixture
def disk(tmp_path_factory):
    """It lasts as long as the process that mounted it."""
    path = tmp_path_factory.mktemp("disk")
    if not (shutil.which("unshare") and shutil.which("nsenter")):
        pytest.skip("needs a mount namespace")
    script = 'mount -t tmpfs -o size=24m tmpfs "$0" && echo mounted && exec cat'
    command = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, str(path)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        if not holder.stdout.readline():
            pytest.skip("needs a mount namespace")
        flags = ["--user", "--mount", "--wd", "--preserve-credentials"]
        prefix = ["nsenter", f"--target={holder.pid}", *flags]
        yield Disk(path, prefix, Path(f"/proc/{holder.pid}/root{path}"))


@pytest.fixture
def cramped(tmp_path, disk):
    env = {"RAHMC_CACHE_DIR": tmp_path / "programs", "RAHMC_SEGMENT_SECONDS": 0.05}
    with start_service(env=env, data_dir=disk.path, prefix=disk.prefix) as running:
        yield running


def test_a_store_on_a_full_disk_can_be_opened_and_emptied(disk):
    command = [*disk.prefix, sys.executable, stores.__file__, str(disk.path)]
    found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    assert len(found) == len(stores.SCENARIOS)
    assert not any(found.values()), "\n".join(filter(None, found.values()))


@pytest.mark.slow
def test_a_service_starts_on_a_full_disk_and_a_deletion_lets_it_work_again(cramped, disk):
    large = cramped.run(small(target=WITH_DATA))
    cramped.stop()
    stores.fill(disk.outside)
    cramped.start()
    stores.fill(disk.outside)
    assert cramped.draws(large)
    assert cramped.http.delete(f"/v1/jobs/{large}").status_code == 204
    cramped.run(small())


def test_a_full_disk_fails_the_job_and_damages_nothing(cramped, disk, service):
    earlier = cramped.run(small())
    before = cramped.draws(earlier)
    job_id = begin(cramped, endless())
    stores.fill(disk.outside)

    status = cramped.wait(job_id)
    assert status["error"]["code"] == "storage_failed"
    assert "make room" in status["error"]["message"]
    assert "disk" in faults(cramped.http.post("/v1/jobs", json=small(name="x" * 99)), 507)[None]
    np.testing.assert_equal(cramped.draws(earlier), before)
    kept = cramped.draws(job_id)
    assert cramped.summary(job_id)["draws"] == status["kept_draws"]
    assert cramped.http.delete(f"/v1/jobs/{earlier}").status_code == 204

    (disk.outside / "ballast").unlink()
    cramped.json("POST", f"/jobs/{job_id}/extend", {"draws": 10})
    assert cramped.wait(job_id)["state"] == "succeeded"
    expected = service.draws(service.run(endless(draws=status["kept_draws"] + 10)))
    np.testing.assert_equal(cramped.draws(job_id), expected)
    assert_starts_with(expected, kept)
