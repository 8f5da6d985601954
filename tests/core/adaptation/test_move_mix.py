"""The windows of a warm-up, and the moves that an iteration gets."""

import numpy as np
import pytest

from rahmc_core.adaptation import candidates, schedule
from rahmc_core.adaptation.history import MoveCounts
from rahmc_core.adaptation.move_mix import mix_moves
from rahmc_core.adaptation.settings import MoveMix, draw_batch
from rahmc_core.adaptation.tuner import first_settings
from rahmc_core.kernels.dynamics import Euclidean
from rahmc_core.kernels.moves import JUMP, LOCAL, REPELLING
from tests.core.parts import optima_at

CENTRES = [[0, 0], [30, 0]]
GOOD = candidates.HALF_STEPS == 7


def grid_with(success):
    grid, picks = candidates.Candidates(), np.arange(len(candidates.COSTS)).repeat(20)
    grid.credit(picks, success * GOOD[picks], 1)
    return grid


def mix_for(escapes, success, may_jump=True):
    counts = MoveCounts.blank(2)
    counts.jumps[:], counts.escapes[:] = 200, 200 * escapes
    settings = first_settings(optima_at(CENTRES), 1.0)
    return mix_moves(settings, counts, grid_with(success), 1, may_jump=may_jump, final=True)


def test_the_candidates_that_switched_modes_are_the_likeliest():
    chances, rate = grid_with(1.0).best()
    assert chances[GOOD].sum() > 0.9
    assert rate > 0


def test_where_jumps_work_trajectories_are_rare():
    mix = mix_for(escapes=0.5, success=0.0)
    assert mix.jumps == 1
    assert mix.trajectories < 0.1


@pytest.mark.parametrize("may_jump", [True, False])
def test_where_only_trajectories_switch_modes_they_get_the_effort(may_jump):
    mix = mix_for(escapes=0.0, success=1.0, may_jump=may_jump)
    assert mix.trajectories >= 1
    assert mix.chances[GOOD].sum() > 0.9
    assert (mix.jumps > 0) == may_jump


def test_a_batch_has_the_mixs_moves_and_each_iteration_ends_with_a_local_one():
    settings = first_settings(optima_at(CENTRES), 1.0)
    settings.mix = MoveMix(0.5, candidates.EXPLORING, jumps=2, locals=3)
    batch = draw_batch(settings, Euclidean(), 400, (2400, 1, 2), np.random.default_rng(0))
    kinds = batch.parameters.kind[: batch.bounds[-1]]
    assert (kinds[batch.bounds[1:] - 1] == LOCAL).all()
    rates = np.bincount(kinds)[[REPELLING, JUMP, LOCAL]] / 400
    assert rates == pytest.approx([0.5, 2, 3], abs=0.08)
    assert (batch.parameters.steps[: len(kinds)][kinds == REPELLING] % 2 == 0).all()


def test_only_poorly_fitted_modes_get_windows_of_their_own():
    plan = schedule.windows(1000, optima_at(CENTRES, misfit=[0, 3]))
    assert {window.mode for window in plan} == {1, schedule.MIXING}
    assert sum(window.iterations for window in plan) == pytest.approx(1000, abs=5)
    assert not plan[-1].refits
