"""When a search goes on, and the merging of its scouts' finds."""

from copy import deepcopy
from dataclasses import replace

import numpy as np
import pytest

from rahmc_core.runtime.trees import joined
from rahmc_core.scouting import waves
from rahmc_core.scouting.coordinates import Coordinates
from rahmc_core.scouting.frequencies import Frequencies
from rahmc_core.scouting.scout import ScoutState
from rahmc_core.scouting.state import SearchState
from rahmc_core.spec.layout import Layout
from tests.core.parts import job_of, optima_at

LAYOUT = Layout(dimension=2, variables=[])
CENTRES = [[0, 0], [30, 0]]


def counted(*heights):
    ones = np.ones(len(heights), int)
    return Frequencies.blank(2).merged(
        Frequencies(np.array(heights), ones, np.c_[list(heights), ones], len(heights))
    )


def search_with(optima, frequencies=None, flat=False):
    search = SearchState.blank(2)
    search.optima, search.cost = optima, 1.0
    search.frequencies = frequencies or counted(*np.repeat(optima.height, optima.hits))
    search.coordinates = Coordinates(*np.array([[False], [False], [flat]]).repeat(2, 1))
    return search


def next_wave(search, spent=32_000, **sampler):
    return waves.next_scouts(job_of(sampler=sampler), LAYOUT, 0, replace(search, spent=spent))


def test_the_chance_of_a_new_optimum_is_the_share_of_those_seen_once():
    frequencies = counted(-1.0, -7.0, -1.00001, -3.0).merged(counted(-3.0, -1.0, -9.0, -1.0))
    assert frequencies.heights == pytest.approx([-1, -3, -7, -9])
    assert frequencies.positions[:, 0] == pytest.approx([-1, -3, -7, -9])
    assert frequencies.hits.tolist() == [4, 2, 1, 1]
    assert frequencies.chance_of_new == 2 / 8


def test_one_wide_basin_does_not_hide_that_narrow_ones_keep_appearing():
    frequencies = counted(*[-1.0] * 9000, *np.arange(-80.0, -2))
    assert frequencies.chance_of_new < 0.01
    assert frequencies.novelty > 0.3


def test_countless_optima_far_below_an_easy_one_do_not_prolong_the_search():
    assert counted(*[0.0] * 50, *np.linspace(-420, -400, 70)).novelty == 0
    assert counted(*[0.0] * 50, *np.linspace(-2000, -200, 70)).novelty > 0.3


def test_the_search_ends_when_every_mode_was_found_often():
    assert not next_wave(search_with(optima_at(CENTRES)))


def test_a_heavy_mode_that_was_seldom_found_calls_for_another_wave():
    assert next_wave(search_with(optima_at(CENTRES, hits=[500, 3])))
    assert not next_wave(search_with(optima_at(CENTRES, masses=[1, 1e-4], hits=[500, 3])))


def test_a_flat_direction_calls_for_a_deep_wave():
    assert next_wave(search_with(optima_at(CENTRES), flat=True))[0].deep


def test_new_optima_double_the_search_until_its_budget_is_spent():
    search = search_with(optima_at(CENTRES), counted(*np.linspace(-40, -2, 100)))
    assert sum(scout.budget for scout in next_wave(search, 10**6)) == 10**6
    assert not next_wave(search, 10**7)
    assert next_wave(search, 10**7, scouting=3)
    assert not next_wave(search, scouting=0)


def test_merging_counts_each_descent_once():
    given = search_with(optima_at(CENTRES[:1], hits=10))
    scouts = [ScoutState(1, i, 2, 0, False, deepcopy(given), given.optima.hits) for i in range(2)]
    for scout, hits in zip(scouts, [1, 2], strict=True):
        scout.search.optima.hits[0] += 5
        new = optima_at([[30, hits / 100]], hits=hits, wave=1)
        scout.search.optima = joined(scout.search.optima, new)
    assert waves.gather(scouts).optima.hits.tolist() == [20, 3]


@pytest.mark.parametrize(
    ("dimension", "widest", "goes_on"), [(3, 5, False), (20, 1, False), (20, 1.1, True)]
)
def test_several_modes_that_are_no_copies_prolong_a_search_in_many_dimensions(
    dimension, widest, goes_on
):
    search = search_with(optima_at(50 * np.eye(3, dimension), [[1], [1], [widest]]))
    assert bool(waves.next_scouts(job_of(), LAYOUT, 2, replace(search, spent=200_000))) == goes_on
