"""The search says how complete it is, and tempering takes over where it is not."""

import numpy as np
import pytest

from benchmarks.reliability import fits, landscapes
from rahmc_core import sample
from rahmc_core.adaptation.survey import peaks_of
from rahmc_core.jobs import auto
from tests.core.auto.known import codes, mixture, vector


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


def test_log_z_holds_where_there_are_more_modes_than_the_bridge_has_components(monkeypatch):
    monkeypatch.setattr(auto, "peaks_of", lambda *given: peaks_of(*given).take(np.s_[:4]))
    parameters = {"x": {"lower": 0.5, "upper": 12.5}}
    target = {"kind": "expression", "log_density": "30 * cos(2 * pi * x)", "parameters": parameters}
    summary = sample({"target": target, "seed": 1})[1]
    assert summary.evidence.log_z == pytest.approx(np.log(12 * np.i0(30)), abs=0.1)


@pytest.mark.parametrize(
    ("dimension", "apart", "width", "share"),
    [(12, 1.2, 0.08, 0.8), (8, 50, 0.45, 0.4)],
    ids=["a spike inside a mode", "a narrow mode beside a wide one"],
)
def test_a_basin_that_descents_slide_past_is_found(dimension, apart, width, share):
    centres = 7 + np.outer([0, apart], np.cos(np.arange(dimension))) / np.sqrt(dimension / 2)
    components = "sum(normal_logpdf(q, centres, widths), axis=1)"
    widths = [[1.0], [width]]
    known = mixture(
        components, [1 - share, share], vector(dimension), centres=centres, widths=widths
    )
    draws, summary = sample({"target": known.target, "seed": 1})
    assert known.error(draws) < 0.03
    assert summary.converged


@pytest.mark.slow
def test_a_narrow_mode_is_found_beside_three_of_like_volume_in_twenty_dimensions():
    problem = landscapes.tilted_ellipsoids(np.random.default_rng(29))
    draws, summary = sample({"target": problem.target, "seed": 1})
    assert len(summary.modes) == 4
    assert problem.distance(draws) < 0.05
