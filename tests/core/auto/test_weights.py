"""With nothing but a density, the default sampler finds each mode and its weight."""

import numpy as np
import pytest

from rahmc_core import sample
from tests.core.auto.known import codes, expression, mixture, rings, students, two_normals, vector

MIXTURES = {
    "heavy tails": students,
    "tiny units": lambda: students(scale=1e-6),
    "far from the origin": lambda: students(scale=300, shift=1e6),
    "mixed units, turned": lambda: students(np.logspace(-4, 4, 4), shift=3, turn=1),
    "kinks": lambda: mixture(
        "sum(laplace_logpdf(q, centres, widths), axis=1)",
        [0.35, 0.65],
        vector(3),
        centres=[[-9.0, 4, 0], [12, 12, 12]],
        widths=[[0.3], [1.5]],
    ),
    "skewed, against bounds": lambda: mixture(
        "sum(beta_logpdf(q, a, b), axis=1)",
        [0.25, 0.45, 0.3],
        vector(4, lower=0, upper=1),
        a=[[2.0], [200], [60]],
        b=[[60.0], [200], [1.5]],
    ),
    "a slab under a spike": lambda: mixture(
        "sum(normal_logpdf(q, 3, widths), axis=1)", [0.4, 0.6], vector(5), widths=[[0.05], [2]]
    ),
    "too many dimensions for a dense scale": lambda: two_normals(1.5, 300, (0.7, 0.3)),
}


@pytest.mark.parametrize("name", MIXTURES)
def test_every_mode_gets_its_weight(name):
    known = MIXTURES[name]()
    draws, summary = sample({"target": known.target, "seed": 1})
    assert known.error(draws) < 0.03
    assert summary.converged
    for mode, weight in zip(summary.modes, sorted(known.weights, reverse=True), strict=True):
        assert abs(mode.weight - weight) < 4 * mode.weight_mcse
        assert min(mode.occupancy) > 0
        assert mode.switches > 100


def test_a_mode_off_the_line_between_two_others_is_found_with_any_seed():
    target = students(scale=300, shift=1e6).target
    for seed in range(2, 12):
        assert len(sample({"target": target, "draws": 50, "seed": seed}).summary.modes) == 3


def test_one_skewed_mode_gives_nearly_independent_draws():
    target = expression("sum(q - exp(q))", vector(10))
    variable = sample({"target": target, "seed": 1}).summary.variables["q"]
    assert min(*variable.ess_bulk, *variable.ess_tail) > 2000


def test_rings_are_two_modes_with_their_weights():
    draws, summary = sample({"target": rings().target, "seed": 1})
    assert rings().error(draws) < 0.04
    assert [mode.weight for mode in summary.modes] == pytest.approx([0.7, 0.3], abs=0.04)


def test_trajectories_alone_cross_between_modes():
    known = two_normals(12, weights=(0.7, 0.3))
    job = {"target": known.target, "sampler": {"mode_jumps": False}, "draws": 3000, "seed": 1}
    draws, summary = sample(job)
    assert known.error(draws) < 0.04
    assert {chain.settings["moves_per_iteration"]["jump"] for chain in summary.chains} == {0}


def test_many_chains_are_distinct_and_right():
    known = two_normals(12, weights=(0.7, 0.3))
    draws, _ = sample({"target": known.target, "chains": 35, "draws": 200, "seed": 1})
    assert len(np.unique(draws["q"][:, -20:], axis=0)) == 35
    assert known.error(draws) < 0.02


def test_many_negligible_optima_do_no_harm():
    target = expression("sum(4 * cos(2 * pi * q) - q**2)", vector(2))
    draws, summary = sample({"target": target, "seed": 1})
    grid = np.linspace(-8, 8, 20_001)
    variance = np.average(grid**2, weights=np.exp(4 * np.cos(2 * np.pi * grid) - grid**2))
    assert draws["q"].var() == pytest.approx(variance, rel=0.08)
    assert summary.converged


@pytest.mark.parametrize(
    ("log_density", "mean", "sd"),
    [
        ("uniform_logpdf(x, 3, 7)", 5, 4 / 12**0.5),
        ("2 * log(x) - x", 3, 3**0.5),
    ],
    ids=["a plateau", "NaN outside the support"],
)
def test_bounds_that_were_not_declared(log_density, mean, sd):
    draws, summary = sample({"target": expression(log_density, {"x": {}}), "seed": 1})
    assert abs(draws["x"].mean() - mean) < 4 * summary.variables["x"].mcse_mean
    assert draws["x"].std() == pytest.approx(sd, rel=0.08)
    assert "low_ess" not in codes(summary)


def test_an_init_shows_the_scouts_a_mode_that_they_would_miss():
    known = mixture(
        "sum(normal_logpdf(q, centres, widths), axis=1)",
        [0.5, 0.5],
        vector(6),
        centres=[[0.0] * 6, [40, -70, 10, 55, -20, 90]],
        widths=[[1.0], [0.01]],
    )
    job = {"target": known.target, "seed": 1}
    assert len(sample(job).summary.modes) == 1
    told = sample(job | {"init": {"q": [40.2, -70.1, 10, 55, -20, 90]}})
    assert known.error(told.draws) < 0.03
