"""Draws owe nothing to where work is cut, or to how many are asked for at first."""

import itertools

import numpy as np
import pytest

from rahmc_core import sample
from rahmc_core.jobs import plan
from rahmc_core.jobs.local import LocalRun
from rahmc_core.jobs.validation import validate_job
from rahmc_core.spec.job import Job
from rahmc_core.spec.limits import Limits
from rahmc_core.targets import build_model
from tests.core.auto.known import students, two_normals

JOB = {"target": students().target, "chains": 2, "warmup": 100, "draws": 60, "thin": 2, "seed": 3}
JOBS = {
    "auto": JOB | {"sampler": {"scouting": 0.2}},
    "in blocks": JOB | {"target": two_normals(12).target, "chains": 66, "thin": 1, "warmup": 2},
    "tempered": JOB | {"chains": 1, "warmup": 20, "sampler": {"scouting": 0.2, "tempering": True}},
    "dual averaging": JOB | {"sampler": {"tuning": "dual_averaging", "trajectory_length": 3}},
}


def run(job, seconds, goals):
    spec = Job.model_validate(job)
    local = LocalRun(spec, validate_job(spec, Limits(), {}), build_model(spec.target), seconds)
    for goal in goals:
        local.reach(goal)
    return local.result()


@pytest.mark.parametrize("name", JOBS)
def test_the_shortest_segments_and_an_extension_change_nothing(name):
    part, goal = (3, 8) if name == "in blocks" else (23, 60)
    whole, cut = run(JOBS[name], 1e6, [goal]), run(JOBS[name], 0, [part, goal])
    np.testing.assert_equal(cut.draws, whole.draws)
    assert cut.summary == whole.summary


@pytest.mark.parametrize("name", ["auto", "tempered", "dual averaging"])
def test_no_segment_passes_its_calls_and_none_changes_a_draw(name):
    spec = Job.model_validate(JOBS[name])
    local = LocalRun(spec, validate_job(spec, Limits(), {}), model := build_model(spec.target))
    allowances = itertools.cycle([3, 700, 9000, 10**6])

    def advance(task, draws, *_):
        calls = next(allowances)
        segment = plan.advance(spec, model, task, draws=draws, seconds=1e6, calls=calls)
        assert segment.task.calls - task.calls <= calls
        return segment

    local.advance = advance
    local.reach(60)
    np.testing.assert_equal(local.draws(), run(JOBS[name], 1e6, [60]).draws)


def test_more_chains_share_one_warm_up():
    job = {"target": students().target, "seed": 1}
    few, many = sample(job).summary, sample(job | {"chains": 16, "draws": 250}).summary
    assert many.converged
    assert sum(dict(many.gradients).values()) < 1.5 * sum(dict(few.gradients).values())
    assert len({str(chain.settings) for chain in many.chains}) == 1


def test_thinning_keeps_every_second_iteration():
    thinned, full = sample(JOB), sample(JOB | {"thin": 1, "draws": 120})
    np.testing.assert_equal(thinned.draws["q"], full.draws["q"][:, 1::2])


@pytest.mark.parametrize("warmup", [0, 1, 7, 30])
@pytest.mark.parametrize("scouting", [0, 1])
def test_the_shortest_warm_ups_run(warmup, scouting):
    draws, _ = sample(JOB | {"warmup": warmup, "sampler": {"scouting": scouting}})
    assert np.isfinite(draws["lp"]).all()
    assert (draws["q"].std(1) > 0).all()


def test_the_gradients_of_sampling_are_those_of_its_draws():
    draws, summary = sample(JOB | {"thin": 1, "target": two_normals(12).target})
    assert summary.gradients.sampling == draws["n_steps"].sum()
