"""`stop` samples on until its goals or a limit, and says which."""

import numpy as np
import pytest

from rahmc_core import sample
from rahmc_core.jobs.budget import calls_made
from rahmc_core.jobs.local import CutShort, LocalRun
from rahmc_core.jobs.validation import validate_job
from rahmc_core.spec.job import Job
from rahmc_core.targets import build_model
from tests.core.auto.known import two_normals

JOB = {"target": two_normals(12).target, "draws": 100, "seed": 1}


def test_sampling_goes_on_until_the_goals_are_met():
    draws, summary = sample(JOB | {"stop": {"ess": 3000, "r_hat": 1.003}})
    assert summary.stopped_by == "goals_met"
    assert draws["q"].shape[1] == summary.draws > 100
    figures = summary.variables["q"]
    assert min(*figures.ess_bulk, *figures.ess_tail) >= 3000
    assert max(figures.r_hat) <= 1.003


def test_the_most_draws_end_it():
    _, summary = sample(JOB | {"stop": {"ess": 1e6, "max_draws": 333}})
    assert (summary.stopped_by, summary.draws) == ("max_draws", 333)


def test_the_most_seconds_end_it():
    _, summary = sample(JOB | {"stop": {"ess": 1e6, "max_seconds": 1e-6}})
    assert (summary.stopped_by, summary.draws, summary.converged) == ("max_seconds", 0, False)


def test_a_job_that_runs_out_of_calls_in_each_stage_goes_on_to_the_same_draws():
    job = Job.model_validate(JOB | {"stop": {}})
    run = LocalRun(job, validate_job(job), build_model(job.target))
    for stage in ("scouting", "warmup"):
        while run.tasks[0].stage != stage:
            run.finish_wave()
        job.stop.max_calls = calls_made(run.tasks) + 1000
        with pytest.raises(CutShort, match="max_calls"):
            run.reach(job.draws)
        assert calls_made(run.tasks) <= job.stop.max_calls
        job.stop.max_calls = None
    run.reach(job.draws)
    np.testing.assert_equal(run.draws(), sample(JOB).draws)
