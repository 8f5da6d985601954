"""The search says how complete it is, and tempering takes over where it is not."""

import numpy as np
import pytest

from benchmarks.reliability import fits, landscapes
from rahmc_core import sample
from rahmc_core.scouting.census import Census
from tests.core.auto.known import codes


def census_of(*heights):
    seen = Census(np.array(heights), np.ones(len(heights), int), np.c_[list(heights)], len(heights))
    return Census.blank(1).merged(seen)


def test_the_chance_of_a_new_optimum_is_the_share_of_those_seen_once():
    census = census_of(-1.0, -7.0, -1.00001, -3.0).merged(census_of(-3.0, -1.0, -9.0, -1.0))
    assert census.heights == pytest.approx([-1, -3, -7, -9])
    assert census.positions[:, 0] == pytest.approx([-1, -3, -7, -9])
    assert census.hits.tolist() == [4, 2, 1, 1]
    assert census.chance_of_new == 2 / 8


def test_one_wide_basin_does_not_hide_that_narrow_ones_keep_appearing():
    census = census_of(*[-1.0] * 9000, *np.arange(-80.0, -2))
    assert census.chance_of_new < 0.01
    assert census.novelty > 0.3


def test_countless_optima_far_below_an_easy_one_do_not_prolong_the_search():
    assert census_of(*[0.0] * 50, *np.linspace(-420, -400, 70)).novelty == 0
    assert census_of(*[0.0] * 50, *np.linspace(-2000, -200, 70)).novelty > 0.3


def test_a_period_among_hundreds_of_aliases():
    problem = fits.variable_star(np.random.default_rng(3))
    draws, summary = sample({"target": problem.target, "seed": 3})
    assert summary.converged
    assert problem.distance(draws) < 0.05
    assert summary.search.descents > summary.search.optima > 100
    assert abs(summary.evidence.log_z - problem.log_z) < 4 * summary.evidence.log_z_error


SWITCHES = landscapes.switches(np.random.default_rng(1))
CROWDED = {"target": SWITCHES.target, "chains": 2, "warmup": 300, "seed": 1}


def test_more_modes_than_any_list_holds_are_weighed_by_tempering():
    draws, summary = sample(CROWDED | {"sampler": {"scouting": 0.3}})
    assert summary.converged
    assert not summary.search.complete
    assert min(summary.search.round_trips) >= 10
    assert SWITCHES.distance(draws) < 0.06
    assert abs(summary.evidence.log_z - SWITCHES.log_z) < 4 * summary.evidence.log_z_error < 0.6


def test_without_tempering_an_incomplete_search_fails_and_says_what_to_raise():
    _, summary = sample(CROWDED | {"draws": 100, "sampler": {"scouting": 0.3, "tempering": False}})
    assert not summary.converged
    assert summary.search.round_trips is None
    (message,) = (w.message for w in summary.warnings if w.code == "search_incomplete")
    assert "sampler.scouting" in message
    assert "sampler.tempering" in message


def test_tempering_that_has_made_few_round_trips_vouches_for_nothing():
    _, summary = sample(CROWDED | {"draws": 20, "sampler": {"scouting": 0.3}})
    assert {"few_round_trips", "search_incomplete"} <= codes(summary)
