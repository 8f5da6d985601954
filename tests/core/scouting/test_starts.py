"""Where descents start."""

import numpy as np
import pytest

from rahmc_core import SamplingError
from rahmc_core.scouting import proposals
from rahmc_core.scouting.coordinates import Coordinates
from rahmc_core.scouting.frequencies import Frequencies
from rahmc_core.scouting.redraws import redrawn
from rahmc_core.scouting.starts import find_start
from tests.core.auto.known import vector
from tests.core.parts import evaluator_of, job_of, optima_at, two_gaussians

WALLED = "log(x - edge) - x - y**2", {"x": {}, "y": {}}


def start_for(edge, **fields):
    evaluator, job = evaluator_of(*WALLED, edge=edge), job_of(*WALLED, {"edge": edge}, **fields)
    return find_start(job, evaluator.model, 0, evaluator.evaluate, np.random.default_rng(0))[0]


def test_a_start_is_found_beyond_an_undeclared_bound_and_keeps_what_init_gives():
    x, y = start_for(5e4, init={"y": 7}).position
    assert x > 5e4
    assert y == 7


def test_an_init_outside_the_support_is_named():
    with pytest.raises(SamplingError, match="not finite at init"):
        start_for(0.0, init={"x": -1, "y": 0})


@pytest.mark.parametrize("name", proposals.SOURCES)
def test_each_source_gives_as_many_distinct_starts_as_asked(name):
    known, model = optima_at([[-9, 2], [9, 4]]), two_gaussians(np.eye(2), 1).model
    starts = proposals.SOURCES[name].draw(model, known, known.take(0), 50, np.random.default_rng(0))
    assert np.unique(starts, axis=0).shape == (50, 2)
    assert np.isfinite(starts).all()


def test_optima_that_are_heavy_or_seldom_reached_are_the_likelier_parents():
    known = optima_at(np.eye(3), masses=[1, 1e-4, 1], hits=[100, 100, 1])
    usual, light, rare = proposals.parent_chances(known)
    assert light < usual < rare


def test_redrawn_starts_keep_what_is_right_and_find_a_narrow_well():
    text = "-q[0]**2 * 1e4 + 20 * exp(-(q[1] - 0.9)**2 * 1e4)"
    evaluator = evaluator_of(text, vector(2, lower=-1, upper=1))
    kinds = Coordinates(*np.array([[False], [True], [False]]).repeat(2, 1))
    known, rng = optima_at([[0, 0]], [0.01, 1]), np.random.default_rng(0)
    starts = redrawn(evaluator, known, Frequencies.blank(2), kinds, (40, 128), rng)
    assert evaluator.evaluate(starts.positions).lp.max() > 10
