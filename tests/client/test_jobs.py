import os
import pickle
import signal
import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest

import rahmc_client
from rahmc_client import InvalidRequestError, JobError, NotFoundError, builtin, expression
from tests.client.jobs import ENDLESS, IMPOSSIBLE, NORMAL, QUICK


def test_a_job_from_submission_to_deletion(client, tmp_path):
    job = client.submit(QUICK, draws=np.int64(300), name="mine")
    assert job.wait()["state"] == "succeeded"
    mu = job.draws("mu")
    assert mu.shape == (2, 300, 2)
    assert job.summary()["variables"]["mu"]["mean"] == pytest.approx(mu.mean((0, 1)))
    part = job.draws(["mu", "total"], chain=np.int64(1), start=10, stop=20)
    assert set(part) == {"mu", "total"}
    np.testing.assert_array_equal(part["mu"], mu[1:, 10:20])

    job.extend(50)
    assert client.job(job.id).wait()["kept_draws"] == 350
    with np.load(job.download(tmp_path / "draws.npz", "mu")) as saved:
        np.testing.assert_array_equal(saved["mu"][:, :300], mu)

    job.delete()
    with pytest.raises(NotFoundError):
        job.status()


def test_a_failed_download_leaves_the_old_file_alone(client, tmp_path):
    (path := tmp_path / "draws.csv").write_text("old")
    with pytest.raises(InvalidRequestError, match="nu"):
        client.submit(QUICK).download(path, "nu")
    assert [(file, file.read_text()) for file in tmp_path.iterdir()] == [(path, "old")]


def test_jobs_are_listed_newest_first_across_pages(client, monkeypatch):
    monkeypatch.setattr("rahmc_client.client._PAGE", 2)
    ids = [client.submit(QUICK, draws=1).id for _ in range(3)]
    assert [status["id"] for status in client.jobs(3)] == ids[::-1]


def test_a_refusal_carries_the_field_and_the_services_message(client):
    with pytest.raises(InvalidRequestError, match=r"^target\.log_density: .*'mu'") as caught:
        client.submit(NORMAL | {"log_density": "sum(muu)"})
    copy = pickle.loads(pickle.dumps(caught.value))
    assert (copy.status_code, copy.problems[0].field) == (422, "target.log_density")


def test_a_failed_job_raises_its_reason(client):
    with pytest.raises(JobError, match=r"failed: .*finite") as caught:
        client.sample(IMPOSSIBLE, progress=False)
    assert caught.value.status["state"] == "failed"


@pytest.mark.parametrize("job_id", ["0" * 16, "", "..", "a/../../targets", "a?b#c"])
def test_an_unknown_id_is_not_found(client, job_id):
    with pytest.raises(NotFoundError):
        client.job(job_id)


def test_waiting_can_time_out_and_cancelling_ends_it(client):
    job = client.submit(ENDLESS)
    with pytest.raises(TimeoutError):
        job.wait(0.1)
    job.cancel()
    assert job.wait()["state"] == "cancelled"


def test_ctrl_c_cancels_the_job_and_says_where_it_is(client, monkeypatch):
    def press(status):
        threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
        monkeypatch.setattr("rahmc_client.progress._Lines.update", lambda *_: None)

    monkeypatch.setattr("rahmc_client.progress._Lines.update", staticmethod(press))
    with pytest.raises(KeyboardInterrupt) as caught:
        client.sample(ENDLESS)
    [status] = client.jobs(1)
    assert status["state"] == "cancelled"
    assert status["id"] in caught.value.__notes__[0]


def test_pandas_integers_can_index_and_a_matrix_can_have_no_rows(client):
    target = expression(
        "-sum(mu[group] ** 2) + sum(X @ mu)",
        {"mu": {"shape": [2]}},
        {"group": pd.Series([1, 1, 0], dtype="Int64"), "X": np.zeros((0, 2))},
    )
    found = client.evaluate(target, {"mu": np.array([1.0, 2.0])})
    assert (found["log_density"], found["gradient"]) == (-9, {"mu": [-2, -8]})


def test_builtin_targets_are_listed_and_take_options(client):
    assert "gaussian" in [target["name"] for target in client.targets()["targets"]]
    assert client.evaluate(builtin("gaussian", dim=2), {"q": [0, 1]})["gradient"]["q"] == [0, -1]


@pytest.mark.parametrize(
    "code", ["import rahmc_client", "from rahmc_service.cli import main; main(['--help'])"]
)
def test_nothing_heavy_is_loaded_at_the_start(code):
    report = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
    command = [sys.executable, "-c", report + code]
    loaded = set(subprocess.check_output(command, text=True).splitlines()[-1].split())
    assert rahmc_client.__name__ in loaded
    assert not loaded & {"ray", "jax", "fastapi", "arviz", "pandas", "matplotlib", "scipy"}
