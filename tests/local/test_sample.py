import subprocess
import sys

import pytest

import rahmc
from rahmc.habits import as_fields
from tests.local.jobs import TWO_MODES, own_processes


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
    assert not own_processes()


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
