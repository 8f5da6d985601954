"""Starting Ray, and leaving nothing of it behind."""

import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from rahmc_workers import Pool, PoolOptions, RayUnavailable, launcher
from tests.workers.harness import is_gone, ray_processes, running_pool, wait_for

OWNER = """
import signal, sys
from rahmc_workers import Pool, PoolOptions
assert not {"ray", "jax"} & set(sys.modules)
signal.signal(signal.SIGINT, signal.default_int_handler)
pool = Pool(PoolOptions(workers=1))
pool.start()
print("started", flush=True)
sys.stdin.read()
"""


@pytest.mark.parametrize("ending", ["kill -9 once started", "Ctrl-C while starting"])
def test_nothing_outlives_the_owner(ending, tmp_path):
    home, long_temp = tmp_path / "home", tmp_path / ("long" * 20)
    home.mkdir()
    long_temp.mkdir()
    with subprocess.Popen(
        [sys.executable, "-c", OWNER],
        env=os.environ | {"HOME": str(home), "TMPDIR": str(long_temp)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        start_new_session=True,
    ) as owner:
        if ending == "kill -9 once started":
            assert owner.stdout.readline() == b"started\n"
        wait_for(lambda: len(ray_processes(owner.pid)) > 1, "Ray's first processes")
        processes = ray_processes(owner.pid)
        scratch = Path(processes[0].cwd())
        os.killpg(owner.pid, signal.SIGKILL if "kill" in ending else signal.SIGINT)
    wait_for(lambda: all(map(is_gone, processes)), "Ray to end")
    assert not scratch.exists()
    assert not list(home.iterdir())


def test_embedded_ray_gets_a_home_that_stops_metadata_queries(tmp_path):
    environment = launcher.driver_environment(None, tmp_path)
    assert Path(environment["HOME"], "ray_bootstrap_config.yaml").read_text() == "{}"
    assert environment["RAY_USAGE_STATS_ENABLED"] == "0"
    assert environment["RAY_AUTH_MODE"] == "token"
    assert os.environ.get("HOME") != environment["HOME"]


def test_a_relative_python_path_still_works_from_rays_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", "models")
    assert launcher.driver_environment(None, tmp_path)["PYTHONPATH"] == str(tmp_path / "models")


@pytest.mark.parametrize("address", ["localhost", "ray://localhost:10001", "localhost:x", ":1"])
def test_a_bad_address_is_refused_with_the_mend(address):
    with pytest.raises(RayUnavailable, match="HOST:PORT"):
        Pool(PoolOptions(ray_address=address)).start()


def test_a_cluster_that_is_not_up_is_waited_for_aloud(caplog):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        options = PoolOptions(ray_address=f"127.0.0.1:{closed.getsockname()[1]}")
        with running_pool(options) as running:
            wait_for(lambda: "trying again" in caplog.text, "a warning")
            assert running.pool.size == 0
    assert "refused" in caplog.text
