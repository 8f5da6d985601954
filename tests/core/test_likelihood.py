import numpy as np
import pytest
from scipy import special, stats

from rahmc_client import from_likelihood
from rahmc_core import SamplingError, SpecError, sample
from rahmc_core.spec.job import Job
from rahmc_core.targets import build_model


def run(target, **fields):
    return sample({"target": target, "seed": 1} | fields, {target["name"]: target})


def box(u):
    return 20 * u - 10


def test_two_unlike_modes_get_their_weights_and_evidence_from_batches_of_counted_calls():
    batches = []

    def log_likelihood(x):
        batches.append(len(x))
        wide, narrow = stats.norm.logpdf(x, -4, 1).sum(1), stats.norm.logpdf(x, 5, 0.2).sum(1)
        return np.logaddexp(np.log(0.3) + wide, np.log(0.7) + narrow)

    draws, summary = run(from_likelihood(log_likelihood, box, 2, vectorized=True))
    assert summary.converged
    assert (draws["x0"] > 1).mean() == pytest.approx(0.7, abs=0.04)
    assert summary.evidence.log_z == pytest.approx(-2 * np.log(20), abs=0.05)
    assert sum(batches) <= sum(summary.gradients.model_dump().values()) < 70_000
    assert max(batches) >= 256


@pytest.mark.slow
def test_a_staircase_with_a_wall_and_an_angle():
    def log_likelihood(v):
        return -np.inf if v["x"] < -1 else -np.floor(abs(v["x"])) + 4 * np.cos(v["angle"])

    def prior(u):
        return {"x": 8 * u[0] - 4, "angle": 2 * np.pi * u[1]}

    draws, summary = run(from_likelihood(log_likelihood, prior, 2, periodic=["angle"]))
    steps = np.exp(-np.array([0, 0, 1, 2, 3]))
    assert summary.converged
    assert (draws["x"] < 0).mean() == pytest.approx(1 / steps.sum(), abs=0.05)
    assert summary.evidence.log_z == pytest.approx(
        np.log(steps.sum() / 8 * special.i0(4)), abs=0.06
    )
    assert np.cos(summary.variables["angle"].mean) > 0.99


@pytest.mark.slow
def test_a_plugin_may_give_its_density_alone():
    target = {"kind": "plugin", "name": "own", "parameters": {"rate": {"lower": 0}}}
    draws, summary = sample(
        {"target": target, "seed": 1}, {"own": lambda rate: 2 * np.log(rate) - rate}
    )
    assert summary.converged
    assert stats.kstest(draws["rate"].ravel(), stats.gamma(3).cdf).statistic < 0.05


def test_an_exception_in_a_batch_is_traced_to_its_point():
    def log_likelihood(x):
        if (x[:, 0] > 5).any():
            raise ZeroDivisionError("too far")
        return -(x**2).sum(1)

    with pytest.raises(SamplingError, match=r"(?s)too far at a=[5-9].*, b=.*in log_likelihood"):
        run(from_likelihood(log_likelihood, box, 2, names=["a", "b"], vectorized=True))


def test_an_init_is_found_on_the_cube():
    target = from_likelihood(lambda x: 0.0, lambda u: [np.exp(9 * u[0]), u[0] + u[1]], 2)
    model = build_model(
        Job.model_validate({"target": target}).target, plugins={"likelihood": target}
    )
    cube = special.expit(model.unconstrain({"x0": np.exp(1.8), "x1": 0.9}, "init"))
    assert cube == pytest.approx([0.2, 0.7])
    with pytest.raises(SpecError, match="does not reach"):
        model.unconstrain({"x0": -1, "x1": 0.9}, "init")
