import ctypes
import os
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import rahmc
from rahmc import local
from rahmc.habits import as_fields

TWO_MODES = rahmc.expression(
    "logaddexp(log(0.3) + normal_logpdf(x, -50, 1), log(0.7) + normal_logpdf(x, 50, 5))", {"x": {}}
)


@pytest.fixture(autouse=True)
def own_cache(monkeypatch, tmp_path_factory):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.getbasetemp() / "cache"))


def engines():
    return [own for own in psutil.Process().children() if "rahmc.engine" in own.cmdline()]


def test_importing_loads_no_heavy_library():
    code = (
        "import sys, rahmc; assert not {'ray', 'jax', 'fastapi', 'rahmc_core'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_here_and_on_a_service_the_draws_are_the_same(service):
    here = rahmc.sample(TWO_MODES, random_seed=1, tune=500, progress=False)
    there = rahmc.sample({"target": TWO_MODES, "warmup": 500}, url=service.url, seed=1)
    assert here.posterior.equals(there.posterior) and here.modes.equals(there.modes)
    assert here.modes["weight"].values == pytest.approx([0.7, 0.3], abs=0.03)
    assert here.attrs["log_z"] == pytest.approx(0, abs=0.02)
    table = rahmc.compare({"here": here, "there": there})
    assert table["probability"].to_dict() == pytest.approx({"here": 0.5, "there": 0.5})
    assert not engines()


def test_the_habits_of_pymc_become_fields():
    given = {"tune": 5, "random_seed": 2, "target_accept": 0.9, "return_inferencedata": True}
    assert as_fields(given) == {"warmup": 5, "seed": 2, "sampler": {"target_accept": 0.9}}
    with pytest.raises(rahmc.DataError, match="tune means the same as warmup"):
        as_fields({"tune": 5, "warmup": 6})


def test_a_service_answers_those_habits_with_the_field(service):
    with pytest.raises(rahmc.InvalidRequestError, match=r"(?s)`warmup`.*`sampler\.target_accept`"):
        rahmc.Client(service.url).submit(TWO_MODES, tune=5, target_accept=0.9)


def test_a_mistake_is_worded_as_on_a_service():
    with pytest.raises(rahmc.InvalidRequestError, match=r"chain: .* did you mean 'chains'"):
        rahmc.sample(TWO_MODES, chain=2)
    with pytest.raises(rahmc.DataError, match="model is missing"):
        rahmc.sample()


@pytest.mark.slow
def test_a_pymc_model_is_taken_from_its_block():
    import pymc as pm

    with pm.Model(coords={"site": ["a", "b"]}):
        pm.Normal("mu", [1, 5], dims="site")
        result = rahmc.sample(600, random_seed=1, progressbar=False)
    assert result.posterior["mu"].sel(site="b").shape == (4, 600)
    assert result.posterior["mu"].sel(site="b").mean() == pytest.approx(5, abs=0.1)


@pytest.mark.slow
def test_ctrl_c_gives_the_draws_so_far(monkeypatch):
    real, pressed = local.Connection.recv, []

    def recv(self):
        news = real(self)
        if news.get("status", {}).get("kept_draws") and not pressed:
            pressed.append(True)
            local.threading.Timer(0.2, local.os.kill, [local.os.getpid(), 2]).start()
        return news

    monkeypatch.setattr(local.Connection, "recv", recv)
    with pytest.warns(rahmc.ConvergenceWarning, match="cancelled after"):
        result = rahmc.sample(TWO_MODES, draws=10**7, seed=1, progress=False)
    assert 0 < result.posterior.sizes["draw"] < 10**7
    assert (result.posterior["x"] > 0).mean() == pytest.approx(0.7, abs=0.05)
    assert not engines()


@pytest.mark.slow
def test_a_likelihood_that_cannot_be_copied_is_called_in_place():
    library = ctypes.CDLL(None)

    def log_likelihood(x):
        return -((x[0] - library.abs(-3)) ** 2) / 2

    result = rahmc.sample(rahmc.from_likelihood(log_likelihood, lambda u: 20 * u - 10, 1), seed=1)
    assert result.attrs["log_z"] == pytest.approx(np.log(np.sqrt(2 * np.pi) / 20), abs=0.05)


@pytest.mark.slow
def test_a_long_job_spreads_over_the_cores_and_gives_the_same_draws(tmp_path):
    def plain(x):
        return -(x[0] ** 2)

    def slow_while_alone(x):
        (tmp_path / str(os.getpid())).touch()
        time.sleep(0.001 * (len(list(tmp_path.iterdir())) < 2))
        return plain(x)

    alone, spread = (
        rahmc.sample(rahmc.from_likelihood(own, lambda u: 8 * u - 4, 1), cores=cores, seed=1)
        for own, cores in [(plain, 1), (slow_while_alone, 2)]
    )
    assert len(list(tmp_path.iterdir())) == 2
    assert spread.posterior.equals(alone.posterior)


@pytest.mark.slow
def test_an_exception_gives_its_traceback_the_point_and_the_draws():
    calls = []

    def tired(x):
        calls.append(None)
        if len(calls) > 120_000:
            raise KeyError("worn out")
        return -(x[0] ** 2)

    target = rahmc.from_likelihood(tired, lambda u: 8 * u - 4, 1, names=["depth"])
    with pytest.raises(
        rahmc.JobError, match=r"(?s)KeyError: 'worn out' at depth=.* in tired"
    ) as bad:
        rahmc.sample(target, draws=10**6, chains=1, cores=1, seed=1, progress=False)
    assert bad.value.result.posterior["depth"].std() == pytest.approx(0.5**0.5, abs=0.05)
