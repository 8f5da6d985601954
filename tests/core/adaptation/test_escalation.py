"""When a chain goes beyond the atlas's moves, and how its ladder is spaced and counted."""

import numpy as np
import pytest

from rahmc_core.adaptation.escalation import has_tiny_steps, next_phase
from rahmc_core.adaptation.history import Draws
from rahmc_core.adaptation.rounds import RoundTrips, respaced
from rahmc_core.adaptation.tuner import Tuner, first_settings
from rahmc_core.kernels.phase import Point
from rahmc_core.scouting.results import SearchResult
from tests.core.parts import autoregressive, gaussian_points, job_of, optima_at


def phase(correlation=0.0, modes=None, *, complete=True, faulty=False, tried=False, **job):
    """After a warm-up whose draws are all in the mode at the origin."""
    settings = first_settings(modes or optima_at([[0, 0]]), 1.0)
    tuner = Tuner.begin(settings, 1, 0.8)
    points = gaussian_points(autoregressive(correlation, (1000, 1, 2)))
    tuner.draws = Draws(points, np.zeros((1000, 1), int))
    return next_phase(job_of(**job), SearchResult(complete, None, faulty), settings, tuner, tried)


def test_a_chain_that_mixes_samples_as_it_is():
    assert phase() == "sample"


def test_slow_mixing_is_tried_for_longer_and_then_gets_scans():
    assert phase(0.75) == "trial"
    assert phase(0.75, tried=True) == "scans"


def test_a_heavy_mode_that_was_never_entered_gets_scans():
    assert phase(modes=optima_at([[0, 0], [30, 0]]), tried=True) == "scans"
    assert phase(modes=optima_at([[0, 0], [30, 0]], masses=[1, 1e-3]), tried=True) == "sample"


def test_an_incomplete_search_gets_a_ladder_unless_that_is_refused_or_futile():
    assert phase(complete=False) == "ladder"
    assert phase(complete=False, sampler={"tempering": False}) == "sample"
    assert phase(complete=False, warmup=50) == "sample"
    assert phase(complete=False, faulty=True) == "sample"


def test_levels_gather_where_swaps_fail():
    betas = np.append(0, np.geomspace(1e-4, 1, 5))
    spaced = respaced(betas, np.array([0.05, 0.05, 0.05, 0.95, 0.05]))
    assert spaced[[0, -1]].tolist() == [0, 1]
    assert (np.diff(spaced) > 0).all()
    assert ((spaced[1:-1] > 0.01) & (spaced[1:-1] < 0.1)).all()


@pytest.mark.parametrize(
    ("hottest", "coldest", "count"),
    [([0, 1, 0], [1, 0, 1], 1), ([0, 1, 0, 1], [1, 0, 1, 0], 2), ([0, 0, 0], [1, 2, 1], 0)],
)
def test_a_round_trip_goes_from_the_reference_to_the_target_and_back(hottest, coldest, count):
    trips = RoundTrips.begin()
    trips.add(np.array(hottest), np.array(coldest))
    assert trips.count == count


@pytest.mark.parametrize(("bend", "expected"), [(0, "sample"), (1, "scans")])
def test_a_bent_mode_among_several_gets_scans_however_well_the_warm_up_mixed(bend, expected):
    settings = first_settings(optima_at([[0, 0], [30, 0]]), 1.0)
    settings.small_steps, rng = True, np.random.default_rng(0)
    labels, (x, y) = rng.integers(2, size=(1000, 1)), rng.normal(size=(2, 1000, 1))
    position = np.dstack([x + 30 * labels, y + bend * (x**2 - 1)])
    points = Point(position, -(x**2 + y**2) / 2, np.dstack([2 * bend * x * y - x, -y]))
    tuner = Tuner.begin(settings, 1, 0.8)
    tuner.draws = Draws(points, labels)
    assert next_phase(job_of(), SearchResult(True, None, False), settings, tuner, False) == expected


@pytest.mark.parametrize(("flat", "expected"), [(False, True), (True, False)])
def test_many_steps_call_for_scans_except_on_shells(flat, expected):
    settings = first_settings(optima_at([[0, 0], [30, 0]], flat=flat), 1.0)
    settings.log_step[:] = -5
    assert has_tiny_steps(job_of(), settings) == expected
