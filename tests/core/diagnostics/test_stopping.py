"""`stop` samples on until its goals or a limit, and says which."""

from rahmc_core import sample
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
