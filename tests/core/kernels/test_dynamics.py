"""The variants' momenta and matrices, and how a job selects them."""

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.integrate import cumulative_trapezoid
from scipy.linalg import block_diag, expm
from scipy.stats import kstest

from rahmc_core import SpecError, sample
from rahmc_core.jobs.validation import validate_job
from rahmc_core.spec.job import Job
from tests.core.kernels.systems import MEANS, SPECS, WEIGHTS, WIDTHS, dynamics_of

TURN = np.array([[0.0, 1.0], [-1.0, 0.0]])
MIXTURE = {
    "kind": "builtin",
    "name": "gaussian_mixture",
    "options": {
        "means": MEANS.tolist(),
        "covariances": (WIDTHS**2).tolist(),
        "weights": WEIGHTS.tolist(),
    },
}
FIXED = {"tuning": "fixed", "step_size": 0.35, "friction": 0.3, "steps": 8}


@pytest.mark.parametrize("dimension", [1, 3, 1000])
@pytest.mark.parametrize(("mass", "speed"), [(1, 1), (0.3, 5), (1e-6, 1e-6), (1e6, 1e6)])
def test_relativistic_momenta_follow_the_kinetic_energy(dimension, mass, speed):
    dynamics = dynamics_of({"kind": "relativistic", "mass": mass, "speed": speed}, dimension)
    momenta = dynamics.momenta(
        np.random.default_rng(1), (min(20_000, 10**6 // dimension), 2, dimension)
    )
    lengths = np.linalg.norm(momenta, axis=-1).ravel()
    grid = np.linspace(1e-9, 2, 4000) * lengths.max()
    log_density = (dimension - 1) * np.log(grid) - np.asarray(dynamics.kinetic(grid[:, None]))
    below = cumulative_trapezoid(np.exp(log_density - log_density.max()), grid, initial=0)
    assert kstest(lengths, lambda r: np.interp(r, grid, below / below[-1])).pvalue > 1e-3
    assert 0.6 < dynamics.time_scale(dimension) / momenta.std() < 1.4


@pytest.mark.parametrize(
    "field",
    [
        np.zeros((1, 1)),
        np.zeros((4, 4)),
        block_diag(TURN, 0, TURN, -TURN),
        block_diag(1e-9 * TURN, 50 * TURN),
        np.subtract(*[(m := np.random.default_rng(0).normal(size=(9, 9))), m.T]),
    ],
    ids=["one", "zero", "repeated", "far apart", "dense"],
)
def test_the_flow_in_a_field_is_the_matrix_exponential(field):
    size, rng = len(field), np.random.default_rng(1)
    basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
    field, momentum = basis @ field @ basis.T, rng.normal(size=size)
    dynamics = dynamics_of({"kind": "magnetic", "G": field.tolist()}, size)
    motion = np.block([[0 * field, np.eye(size)], [0 * field, -field]])
    expected = expm(2.5 * motion) @ np.append(0 * momentum, momentum)
    np.testing.assert_allclose(np.append(*dynamics.drift(momentum, 2.5, -1)), expected, atol=1e-10)


def validate(dynamics):
    target = {"kind": "builtin", "name": "gaussian"}
    return validate_job(Job.model_validate({"target": target, "sampler": {"dynamics": dynamics}}))


@pytest.mark.parametrize(
    ("matrices", "field", "words"),
    [
        ({"G": []}, ".G", "give a 2 by 2 matrix"),
        ({"G": [[0, 1], [-1]]}, ".G", "give a 2 by 2 matrix"),
        ({"E": np.zeros((3, 3))}, ".E", "give a 2 by 2 matrix"),
        ({"A": [[1, 0]]}, ".A", "give a 2 by 2 matrix"),
        ({"G": [[0, 1], [1, 0]]}, ".G", "G[0][1] is 1, and must be minus G[1][0]"),
        ({"E": [[0, 1], [-1, 0.5]]}, ".E", "E[1][1] is 0.5, and must be 0"),
        ({"G": 1e300 * TURN}, ".G", "scale it down"),
        ({"A": [[1, 2], [2, 4]]}, ".A", "make it invertible"),
        ({"A": np.zeros((2, 2))}, ".A", "make it invertible"),
        ({"E": TURN, "G": TURN}, "", "make E or G smaller"),
        ({"E": 2 * TURN, "G": 3 * TURN, "A": [[2, 5], [0, 3]]}, "", "make E or G smaller"),
    ],
)
def test_a_bad_matrix_is_refused_with_its_field_and_mend(matrices, field, words):
    given = {name: m.tolist() if isinstance(m, np.ndarray) else m for name, m in matrices.items()}
    with pytest.raises(SpecError) as caught:
        validate({"kind": "noncanonical", **given})
    assert caught.value.field == f"sampler.dynamics{field}"
    assert words in caught.value.message


@pytest.mark.parametrize(
    ("dynamics", "field"),
    [
        ({"kind": "magnetic"}, "G"),
        ({"kind": "magnetic", "G": TURN.tolist(), "E": TURN.tolist()}, "E"),
        ({"kind": "magnetic", "G": [[0, float("nan")], [0, 0]]}, "G"),
        ({"kind": "relativistic", "mass": 0}, "mass"),
        ({"kind": "relativistic", "speed": -1}, "speed"),
        ({"kind": "quantum"}, "dynamics"),
    ],
)
def test_bad_settings_are_refused(dynamics, field):
    with pytest.raises(ValidationError) as caught:
        validate(dynamics)
    assert field in caught.value.errors()[0]["loc"]


def run(sampler, **job):
    return sample({"target": MIXTURE, "sampler": sampler, "seed": 1, "chains": 2} | job)


@pytest.mark.parametrize("tuning", [FIXED, {"tuning": "auto"}], ids=["fixed", "auto"])
@pytest.mark.parametrize("name", ["euclidean", "relativistic", "magnetic", "noncanonical"])
def test_a_job_selects_a_variant(name, tuning):
    sampler = tuning | {"dynamics": SPECS[name], "reflect": name == "euclidean"}
    result = run(sampler, warmup=300, draws=3000)
    summary = result.summary.variables["q"]
    mean = WEIGHTS @ MEANS
    assert (np.abs(summary.mean - mean) < 4 * np.array(summary.mcse_mean)).all()
    np.testing.assert_allclose(summary.sd, np.sqrt(WEIGHTS @ (WIDTHS**2 + MEANS**2) - mean**2), 0.1)
    assert min(summary.ess_bulk) > 100
    # Not the mean: chains with one seed grow together again between repelling trajectories.
    plain = run(tuning, warmup=300, draws=500).draws["q"]
    assert np.abs(result.draws["q"][:, :500] - plain).max() > 1


def test_noncanonical_dynamics_default_to_the_canonical_ones():
    plain = run(FIXED, warmup=0, draws=20).draws
    zeros = np.zeros((3, 3)).tolist()
    same = run(FIXED | {"dynamics": {"kind": "noncanonical", "E": zeros}}, warmup=0, draws=20).draws
    np.testing.assert_allclose(same["q"], plain["q"], atol=1e-9)
    assert (same["n_steps"] == FIXED["steps"]).all()
