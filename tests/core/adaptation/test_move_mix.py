"""The moves that a scan gets."""

import numpy as np
import pytest

from rahmc_core.adaptation import candidates
from rahmc_core.adaptation.move_mix import mixed
from rahmc_core.adaptation.rounds import first_round
from rahmc_core.adaptation.scans import ScanMaker
from rahmc_core.adaptation.sightings import Sightings
from rahmc_core.kernels.dynamics import Euclidean
from rahmc_core.kernels.moves import JUMP, LOCAL, REDRAW, REPELLING
from tests.core.parts import job_of, optima_at, survey_of

PLAN = first_round(job_of(), survey_of(optima_at([[0, 0], [30, 0]]))).plan
COSTS = np.array([3, 5, 25, 1, 1])


def mix_for(crossing, may_jump=True):
    """Local trajectories mix within a mode, and the kind `crossing` leaves it every second time."""
    seen = Sightings.begin(PLAN)
    seen.tries[:] = seen.watched[:] = 200
    seen.changes[LOCAL, 1:3] = 300
    seen.changes[crossing, [0, 3, 4]] = 400, 100, 100
    allowed = (np.arange(5) != JUMP) | may_jump
    return mixed(seen, 200.0 * COSTS, np.full(2, 0.5), allowed, rugged=False)


def test_the_candidates_that_switched_modes_are_the_likeliest():
    grid, good = candidates.Candidates(), candidates.HALF_STEPS == 7
    picks = np.arange(len(good)).repeat(20)
    grid.charge(picks)
    grid.reward(picks[good[picks]])
    assert grid.best()[good].sum() > 0.9


def test_where_jumps_work_other_leaps_are_rare():
    moves = mix_for(JUMP)
    assert 0.5 < moves[JUMP] < 2
    assert max(moves[[REPELLING, REDRAW]]) < 0.1


@pytest.mark.parametrize("may_jump", [True, False])
def test_where_only_trajectories_switch_modes_they_get_the_effort(may_jump):
    times = mix_for(REPELLING, may_jump) * COSTS
    assert times[REPELLING] > 0.6 * times.sum()
    assert (times[JUMP] > 0) == may_jump


def test_scans_have_the_plans_moves_evenly_spread_and_each_ends_with_a_local_one():
    moves = np.array([3, 0.1, 0.5, 2, 0])
    maker = ScanMaker(PLAN._replace(levels=[PLAN.target._replace(moves=moves)]), Euclidean())
    scans = maker.draw(0, 400, np.random.default_rng(0))
    kinds, _, steps, _, _ = scans.steps.parameters
    assert (kinds[scans.last] == LOCAL).all()
    assert np.bincount(kinds, minlength=5) / 400 == pytest.approx(moves, abs=0.02)
    assert np.add.reduceat(kinds == JUMP, scans.first[:, 0]).min() >= 1
    assert (steps[kinds == REPELLING] % 2 == 0).all()
