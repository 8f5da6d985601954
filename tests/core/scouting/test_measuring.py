"""What probing says of an optimum, of each coordinate and of the tails."""

import numpy as np
import pytest

from rahmc_core.modes import shapes
from rahmc_core.runtime.trees import take
from rahmc_core.scouting.coordinates import probe_coordinates
from rahmc_core.scouting.mean_field import fit_mean_field
from rahmc_core.scouting.measuring import measure
from rahmc_core.scouting.slabs import slab_under
from rahmc_core.scouting.tails import has_far_mass, level_tails
from tests.core.auto.known import vector
from tests.core.parts import evaluator_of, optima_at, two_gaussians


def measured_at(evaluator, position):
    point = take(evaluator.evaluate(np.array([position], float)), 0)
    with np.errstate(all="ignore"):
        return measure(evaluator, point, None, np.random.default_rng(0))


@pytest.mark.parametrize("widths", [[1, 1], [1e-6, 1e4]])
def test_a_gaussians_widths_and_mass_are_found_in_any_units(widths):
    centres = np.array([[-30, 0], [30, 0]]) * widths
    optimum = measured_at(two_gaussians(centres, widths, [0.2, 0.8]), centres[0])
    assert shapes.widths_of(optimum.scale) == pytest.approx(widths, rel=0.01)
    assert 2 * np.pi * np.exp(optimum.log_mass) == pytest.approx(0.2, rel=0.01)
    assert optimum.misfit < 0.01
    assert not optimum.flat


def test_a_point_of_a_ring_is_flat():
    optimum = measured_at(evaluator_of("-(sqrt(sum(q**2)) - 5)**2 / 0.02"), [3, 4])
    assert optimum.flat


def test_a_funnel_has_no_optimum_but_has_a_middle():
    evaluator = evaluator_of("-q[0]**2 / 18 + sum(normal_logpdf(q[1:], 0, exp(q[0])))", vector(20))
    assert measured_at(evaluator, np.zeros(20) + 0.1) is None
    start = take(evaluator.evaluate(np.ones((1, 20))), 0)
    middle, _ = fit_mean_field(evaluator, start, np.random.default_rng(0))
    assert abs(middle.position[0]) < 3


@pytest.mark.parametrize(("width", "found"), [(40, True), (1, False)])
def test_a_slab_is_seen_under_a_spike_and_not_under_a_plain_gaussian(width, found):
    evaluator = two_gaussians(np.zeros((2, 2)), [[1], [width]])
    spike = optima_at([[0, 0]], masses=0.5 / (2 * np.pi))
    slab = slab_under(evaluator, spike, 0, np.random.default_rng(0))
    assert (slab is not None) == found
    if found:
        assert shapes.widths_of(slab.scale) == pytest.approx([40, 40], rel=0.1)


def test_angles_bounds_and_ignored_coordinates_are_told_apart():
    turn = {"lower": 0, "upper": 2 * np.pi}
    evaluator = evaluator_of(
        "cos(angle - 1) - (even - pi)**2 - free**2 + where(step > 1, 1, 0)",
        {"angle": turn, "even": turn, "free": {}, "step": turn},
    )
    kinds = probe_coordinates(evaluator, np.zeros(4), np.random.default_rng(0))
    assert kinds.circular.tolist() == [True, False, False, False]
    assert kinds.bounded.tolist() == [False, True, False, True]
    assert kinds.flat.tolist() == [False, False, False, True]


@pytest.mark.parametrize(
    ("text", "upper", "is_angle"),
    [
        ("exp(300 * (cos(x - 0.01) - 1))", 2 * np.pi, True),
        ("cos(x) + cos(20 * x + 0.1)", 2 * np.pi, True),
        ("cos(x) + cos(20 * x + 0.1)", 6.28, True),
        ("10 * abs(sin(x / 2)) + cos(20 * x)", 2 * np.pi, False),
        ("-0.5 * log(x * (1 - x))", 1, False),
        ("3 * log(x * (1 - x))", 1, False),
    ],
)
def test_a_sharp_feature_at_the_seam_is_told_from_a_kink(text, upper, is_angle):
    evaluator = evaluator_of(text, {"x": {"lower": 0, "upper": upper}})
    kinds = probe_coordinates(evaluator, np.zeros(1), np.random.default_rng(0))
    assert kinds.circular.tolist() == [is_angle]


@pytest.mark.parametrize(("width", "level"), [(np.inf, True), (1e5, False)])
def test_a_level_tail_is_told_from_a_wide_prior(width, level):
    text = "logaddexp(-q[0]**2, -30 - (precision * q[0])**2) - q[1]**2"
    evaluator = evaluator_of(text, precision=1 / width)
    assert level_tails(evaluator, optima_at([[0, 0]])).tolist() == [level, False]


@pytest.mark.parametrize(("freedom", "found"), [(0.5, True), (30, False)])
def test_mass_far_along_a_bent_ridge_is_noticed(freedom, found):
    text = "-(freedom + 1) / 2 * log1p(q[0]**2 / (freedom + 1)) - (q[1] - q[0]**2 / 10)**2 / 2"
    evaluator, optima = evaluator_of(text, freedom=freedom), optima_at([[0, 0]])
    optima.height[:] = 0
    assert has_far_mass(evaluator, optima, np.random.default_rng(0)) == found
