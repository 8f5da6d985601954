"""When warm-up adds levels or components, when it ends, and how much work makes a draw."""

import numpy as np
import pytest

from rahmc_core.adaptation.autocorrelation import autocorrelation_time
from rahmc_core.adaptation.plan import Plan
from rahmc_core.adaptation.rounds import first_round, next_round
from rahmc_core.adaptation.sightings import Sightings
from rahmc_core.adaptation.spacing import respaced
from rahmc_core.adaptation.survey import peaks_of
from rahmc_core.chains.islands import explorer_count, first_explorers, island_count
from rahmc_core.chains.scanner import Walker, round_trips
from rahmc_core.kernels.moves import REPELLING
from rahmc_core.kernels.phase import Point
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.trees import take
from tests.core.parts import autoregressive, gaussian_points, job_of, optima_at, survey_of

ONE, TWO = optima_at([[0, 0]]), optima_at([[0, 0], [30, 0]])


def after(draws, modes=ONE, seconds=0.0, length=None, has_traps=False, **job):
    """What follows a third round, in which four islands made these draws, each a local move."""
    job, islands = job_of(**job), []
    last = first_round(job, survey_of(modes))._replace(
        length=length or draws.lp.size, number=2, age=2, seconds=seconds, has_traps=has_traps
    )
    for island in range(4):
        seen = Sightings.begin(last.plan)
        seen.draws, seen.tries[0, 0] = take(draws, np.s_[:, island]), len(draws.lp)
        seen.gradients[:] = 3 * seen.tries
        islands.append(seen)
    return next_round(job, last, islands, [])


def series(correlation, count, centre=0.0):
    return gaussian_points(autoregressive(correlation, (count, 4, 2)), centre)


def test_islands_that_mix_freeze_the_plan_with_one_scan_for_a_draw():
    plan = after(series(0, 128))
    assert isinstance(plan, Plan)
    assert (len(plan.levels), plan.scans_per_draw) == (1, 1)


def test_slow_mixing_gets_a_longer_round_and_then_more_scans_for_a_draw():
    assert after(series(0.9, 128)).length == 1024
    # The autocorrelation time is 19 scans, and a draw may have a half of one.
    assert 7 <= after(series(0.9, 2048)).scans_per_draw <= 12


def test_traps_call_for_more_scans_in_a_draw_and_most_among_many_modes():
    many = optima_at([[30 * mode, 0] for mode in range(24)], masses=[1] + [1e-4] * 23)
    plain, trapped, among_many = (
        after(series(0, 512), modes, seconds=1.5, has_traps=has_traps).scans_per_draw
        for modes, has_traps in ((ONE, False), (ONE, True), (many, True))
    )
    assert plain == 1
    assert 1 < trapped < among_many / 2


def test_a_round_that_many_explorers_made_long_grows_by_less():
    assert after(series(0.9, 256)).length == pytest.approx(1024 * np.sqrt(2), abs=1)


def test_without_jumps_a_scan_is_spent_on_crossing_only_if_there_is_a_mode_to_cross_to():
    one, two = (
        after(series(0.9, 128), modes, sampler={"mode_jumps": False}).plan.target
        for modes in (ONE, TWO)
    )
    assert (two.moves[REPELLING], two.most_steps) == (4, 6)
    assert one.most_steps == 24


def test_a_long_round_that_keeps_few_draws_does_not_look_slow():
    plan = after(series(0, 1024), length=2**17, warmup=50_000)
    assert plan.scans_per_draw <= 2


@pytest.mark.parametrize("centres", [[[0, 0], [30, 0]] * 2, [[0, 0]] * 4], ids=["apart", "absent"])
def test_islands_that_disagree_with_each_other_or_the_atlas_get_levels(centres):
    draws = series(0, 128, np.array(centres))
    assert not after(draws, TWO).plan.is_tempered  # better fits may yet join them
    assert after(draws, TWO, seconds=2).plan.is_tempered
    refused = after(draws, TWO, seconds=2, sampler={"tempering": False})
    assert (len(refused.levels), refused.scans_per_draw) == (1, 1)


def test_a_light_mode_that_was_never_entered_holds_nothing_up():
    assert isinstance(after(series(0, 128), optima_at([[0, 0], [30, 0]], masses=[1, 1e-3])), Plan)


def test_an_incomplete_search_gets_levels_unless_that_is_refused_or_futile():
    def is_tempered(faulty=False, **job):
        survey = survey_of(ONE, complete=False, faulty=faulty)
        return first_round(job_of(**job), survey).plan.is_tempered

    assert is_tempered()
    assert not is_tempered(sampler={"tempering": False})
    assert not is_tempered(sampler={"scouting": 0})
    assert not is_tempered(warmup=50)
    assert not is_tempered(faulty=True)


def test_a_first_ladder_reaches_from_the_reference_to_the_target():
    levels = first_round(job_of(sampler={"tempering": True}), survey_of(ONE)).plan.levels
    betas = [level.beta for level in levels]
    assert betas == sorted(betas)
    # At the second, the mode is as wide as the reference.
    assert [*betas[:2], betas[-1]] == pytest.approx([0, 1e-4, 1])


@pytest.mark.parametrize("bend", [0, 1])
def test_a_bent_mode_gets_more_components(bend):
    x, y = np.moveaxis(autoregressive(0.6, (128, 4, 2)), -1, 0)
    position, gradient = (
        np.dstack([x, y + bend * (x**2 - 1)]),
        np.dstack([2 * bend * x * y - x, -y]),
    )
    target = after(Point(position, -(x**2 + y**2) / 2, gradient)).plan.target
    assert (len(target.components.weight) > 1) == bool(bend)


def test_optima_that_are_reported_as_one_mode_keep_a_component_each_unless_on_a_ridge():
    for flat, count in ((False, 2), (True, 1)):
        partition = Partition(optima_at([[0, 0], [3, 0]], flat=flat), np.zeros(2, int))
        assert len(peaks_of(partition, ONE).height) == count


def test_only_poorly_fitted_peaks_get_visitors():
    first = first_round(job_of(), survey_of(optima_at([[0, 0], [30, 0]], misfit=[0, 3])))
    assert [own.peak for own in first_explorers(job_of(), first)] == [None] * 4 + [1]


@pytest.mark.parametrize(
    ("chains", "islands", "explorers"),
    [(1, 1, 4), (4, 4, 4), (7, 7, 7), (16, 4, 16), (35, 5, 30), (1024, 4, 32)],
)
def test_islands_are_of_one_size(chains, islands, explorers):
    job = job_of(chains=chains)
    assert (island_count(job), explorer_count(job)) == (islands, explorers)


def test_levels_gather_where_swaps_fail():
    betas = np.append(0, np.geomspace(1e-4, 1, 5))
    spaced = respaced(betas, np.array([0.05, 0.05, 0.05, 0.95, 0.05]))
    assert spaced[[0, -1]].tolist() == [0, 1]
    assert (np.diff(spaced) > 0).all()
    assert ((spaced[1:-1] > 0.01) & (spaced[1:-1] < 0.1)).all()


@pytest.mark.parametrize(
    ("hottest", "coldest", "count"),
    [([0, 1, 1], [1, 0, 0], 1), ([0, 1, 0], [1, 0, 1], 2), ([0, 0, 0], [1, 2, 1], 0)],
)
def test_a_round_trip_counts_once_as_it_brings_a_replica_from_the_reference(
    hottest, coldest, count
):
    walker = Walker(None, np.full(3, -1))
    assert round_trips(walker, np.column_stack([hottest, coldest])) == count


def time_of(points):
    return autocorrelation_time(points, np.zeros(2, bool), np.empty((*points.lp.shape, 0), bool))


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_the_autocorrelation_time_is_that_of_an_autoregression(correlation):
    expected = (1 + correlation) / (1 - correlation)
    assert time_of(series(correlation, 2000)) == pytest.approx(expected, rel=0.25)


def test_a_level_density_does_not_look_like_a_trend():
    points = series(0, 100)
    assert time_of(points._replace(lp=0 * points.lp)) < 1.5
