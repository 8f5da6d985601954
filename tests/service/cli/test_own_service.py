"""`rahmc run` as a process, with the service and the Ray that it starts for itself."""

import contextlib
import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from rahmc import sample
from rahmc_client import Client
from rahmc_service.cli import embedded
from tests.client.jobs import ENDLESS, QUICK
from tests.serving import PATIENCE, clean_environment, is_alive, wait_until

OWN_MODEL = """
from pathlib import Path

from beside import SCALE

SHIFT = float(Path("shift.txt").read_text())
parameters = {"mu": {}}


def log_density(mu, y):
    z = (y + SHIFT - mu) / SCALE
    return -0.5 * (z @ z), {"mu": z.sum() / SCALE}
"""


@pytest.fixture
def start_run(tmp_path):
    """Starts the command in a process group of its own, as a shell does."""
    (scratch := tmp_path / "tmp").mkdir()
    env = clean_environment() | {"TMPDIR": str(scratch), "XDG_CACHE_HOME": str(tmp_path)}
    with contextlib.ExitStack() as stack:

        def start(*arguments):
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", "rahmc_service", "run", "--workers", "1", *arguments],
                cwd=tmp_path,
                env=env,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
                start_new_session=True,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield start


def test_a_numpy_function_in_the_users_own_file_is_sampled(start_run, tmp_path):
    files = {
        "own.py": OWN_MODEL,
        "beside.py": "SCALE = 2",
        "shift.txt": "100",
        "y.csv": "y,note\n1,a\n2,b\n3,c\n6,d\n",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    process = start_run("own.py", "--data", "y.csv", "--seed", "1", "--chains", "2", "--json")
    out, err = process.communicate(timeout=PATIENCE)
    assert process.returncode == 0, err
    mu = json.loads(out)["summary"]["variables"]["mu"]
    assert (mu["mean"], mu["sd"]) == pytest.approx((103, 1), abs=0.15)
    assert (tmp_path / "own.nc").exists()
    assert not list((tmp_path / "tmp").glob("rahmc-run-*"))


def interrupted_run(start_run, folder, how, job=ENDLESS):
    """Signals a run once it has draws, and returns when every process of it has gone."""
    (folder / "job.json").write_text(json.dumps(job | {"chains": 1}))
    process = start_run("job.json", "-o", "draws.npz")
    assert any(line.startswith("sampling") for line in process.stderr)
    family = psutil.Process(process.pid).children(recursive=True)
    assert any("raylet" in member.name() for member in family)
    os.killpg(process.pid, how)
    _, err = process.communicate(timeout=PATIENCE)
    if how == signal.SIGKILL:
        wait_until(lambda: not any(map(is_alive, family)), "the service to notice")
    assert not any(map(is_alive, family))
    assert "Traceback" not in err
    return process.returncode


@pytest.mark.parametrize(
    "how",
    [
        signal.SIGINT,
        pytest.param(signal.SIGTERM, marks=pytest.mark.slow),
        pytest.param(signal.SIGHUP, marks=pytest.mark.slow),
    ],
)
def test_an_interrupted_run_saves_its_draws_and_leaves_nothing(start_run, tmp_path, how):
    assert interrupted_run(start_run, tmp_path, how) == 130
    with np.load(tmp_path / "draws.npz") as draws:
        assert draws["mu"].size
        np.testing.assert_allclose(draws["total"], draws["mu"].sum(axis=-1))
    assert not list((tmp_path / "tmp").glob("rahmc-run-*"))


@pytest.mark.slow
def test_a_killed_run_leaves_its_store_and_no_process(start_run, tmp_path):
    interrupted_run(start_run, tmp_path, signal.SIGKILL)
    assert list((tmp_path / "tmp").glob("rahmc-run-*/data"))


@pytest.mark.slow
def test_a_killed_run_goes_on_from_its_checkpoint_and_another_job_does_not(start_run, tmp_path):
    job = ENDLESS | {"chains": 1, "seed": 1, "stop": {"max_seconds": 3600}}
    interrupted_run(
        lambda *given: start_run(*given, "--checkpoint", "fit"), tmp_path, signal.SIGKILL, job
    )
    other = start_run("job.json", "--checkpoint", "fit", "--warmup", "7")
    assert "checkpoint fit holds a job with another `warmup`" in other.communicate()[1]
    (tmp_path / "job.json").write_text(json.dumps(job | {"draws": 10, "stop": None}))
    again = start_run("job.json", "--checkpoint", "fit", "-o", "draws.npz")
    _, err = again.communicate(timeout=PATIENCE)
    with np.load(tmp_path / "draws.npz") as draws:
        assert "warming up" not in err
        whole = sample(job | {"draws": draws["mu"].shape[1], "stop": None}, progress=False)
        np.testing.assert_equal(draws["mu"], whole.posterior["mu"].values)


@pytest.mark.parametrize("trouble", [KeyboardInterrupt(), OSError(28, "No space", "job.nc")])
def test_the_store_is_kept_if_the_draws_cannot_be_saved(rahmc, service, monkeypatch, trouble):
    def fail(*_):
        raise trouble

    monkeypatch.setattr("tempfile.tempdir", ".")
    monkeypatch.setattr(embedded, "_service", lambda *_: Client(service.url))
    monkeypatch.setattr("rahmc_client.Job.download", fail)
    outcome = rahmc("run", QUICK)
    [kept] = Path().glob("rahmc-run-*")
    assert outcome.code != 0
    assert f"{kept.name}/data` and run `rahmc download" in outcome.err
    assert not Path("job.nc").exists()
