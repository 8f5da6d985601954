"""Which optima become one mode, and what the atlas admits to leaving out."""

import numpy as np
import pytest

from rahmc_core.scouting.atlas_builder import AtlasBuilder, AtlasBuilderState
from rahmc_core.scouting.frequencies import Frequencies
from rahmc_core.scouting.state import SearchState
from tests.core.parts import evaluator_of, job_of, optima_at, two_gaussians


def built(evaluator, optima, counted=None):
    search = SearchState.blank(2)
    search.optima, search.frequencies = optima, counted or search.frequencies
    builder = AtlasBuilder(job_of(), evaluator, AtlasBuilderState(search))
    while not builder.finished:
        builder.work(None)
    return builder.state


@pytest.mark.parametrize(("apart", "labels"), [(2.2, [0, 0]), (5, [0, 1])])
def test_optima_are_one_mode_unless_a_dip_parts_them(apart, labels):
    centres = [[0, 0], [apart, 0]]
    state = built(two_gaussians(centres, 1), optima_at(centres, masses=0.5))
    assert state.partition.mode.tolist() == labels


def test_modes_come_heaviest_first_and_negligible_ones_are_dropped():
    centres = [[0, 0], [30, 0], [0, 30]]
    evaluator = two_gaussians(centres[:2], 1, [0.1, 0.9])
    state = built(evaluator, optima_at(centres, masses=[0.1, 0.9, 1e-7]))
    assert state.modes.centre.tolist() == [[30, 0], [0, 0]]
    assert state.left_out == pytest.approx(1e-7, rel=0.01)


def test_a_heavy_optimum_that_was_only_counted_is_measured():
    centres = np.array([[0.0, 0], [30, 0]])
    evaluator = two_gaussians(centres, 1, [0.7, 0.3])
    known = optima_at(centres[:1], masses=0.7)
    counted = Frequencies(evaluator.evaluate(centres).lp, np.array([9, 4]), centres, 13)
    state = built(evaluator, known._replace(log_mass=known.height), counted)
    assert state.modes.shares() == pytest.approx([0.7, 0.3], abs=0.01)


@pytest.mark.parametrize(("bump", "labels"), [(0.3, [0, 0]), (1.5, [0, 1])])
def test_optima_on_a_thin_ring_are_one_mode_unless_its_crest_dips(bump, labels):
    ring = "-(sqrt(sum(q**2)) - 1)**2 / 2e-6 + bump * cos(4 * arctan2(q[1], q[0]))"
    widths = np.array([[1e-3, 0.3], [0.3, 1e-3]])
    optima = optima_at([[1, 0], [0, 1]], widths, misfit=3.0)._replace(height=np.full(2, bump))
    assert built(evaluator_of(ring, bump=bump), optima).partition.mode.tolist() == labels


def test_a_low_shoulder_does_not_join_the_peaks_on_either_side():
    centres = np.array([[-3.0, 0], [3, 0], [0, 0]])
    evaluator = two_gaussians(centres[:2], 1)
    optima = optima_at(centres, masses=[0.5, 0.5, 0.01])
    state = built(evaluator, optima._replace(height=evaluator.evaluate(centres).lp))
    assert sorted(state.partition.mode[:2]) == [0, 1] and len(state.modes.centre) == 2
