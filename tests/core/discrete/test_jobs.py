"""Whole jobs with integers, against answers by enumeration."""

import numpy as np
import pytest
from scipy import special, stats

from rahmc_client import expression
from rahmc_core import sample
from rahmc_core.diagnostics import mixing
from rahmc_core.diagnostics.columns import figures_of
from rahmc_core.jobs import plan
from rahmc_core.jobs.validation import validate_job
from rahmc_core.spec.job import Job
from rahmc_core.targets import build_model

# Ten indicators that all but never differ, and a real that must change with them.
BLOC = expression(
    "0.6 * (sum(on) - 5)**2 + 0.08 * sum(on) + normal_logpdf(x, sum(on), 0.3) - 30 * rare",
    {"on": {"integer": True, "lower": 0, "upper": 1, "shape": [10]}, "x": {}}
    | {"rare": {"integer": True, "lower": 0, "upper": 1}},
    derived={"total": "sum(on)"},
)


@pytest.mark.slow
def test_modes_that_differ_in_every_integer_get_their_weights_and_log_z():
    totals = np.arange(11)
    masses = 0.6 * (totals - 5) ** 2 + 0.08 * totals + np.log(special.comb(10, totals))
    chances = special.softmax(masses)
    draws, summary = sample({"target": BLOC, "seed": 1})
    assert summary.converged and summary.evidence.reliable
    assert draws["on"].dtype == np.int64
    weights = [mode.weight for mode in summary.modes]
    assert weights == pytest.approx([chances[6:].sum(), chances[:5].sum()], abs=0.04)
    assert summary.variables["total"].probabilities[0]["10"] == pytest.approx(chances[10], abs=0.04)
    assert summary.variables["rare"].probabilities == [{"0": 1}]
    miss = summary.evidence.log_z - special.logsumexp(masses)
    assert abs(miss) < 4 * summary.evidence.log_z_error < 0.3


COUNT = expression("poisson_logpmf(n, 400)", {"n": {"integer": True, "lower": 0}})


def test_a_count_far_from_its_bound_is_found_and_no_cut_of_the_work_changes_a_draw():
    job = Job.model_validate({"target": COUNT, "seed": 1, "chains": 1, "warmup": 100})
    layout, model = validate_job(job), build_model(job.target)

    def run(seconds):
        (task,), parts = plan.first_wave(job, layout), []
        while task.draws_done < 300:
            segment = plan.advance(job, model, task, draws=300, seconds=seconds)
            parts += [segment.draws["n"][0]] if segment.draws else []
            (task,) = (
                plan.next_wave(job, layout, [segment.task])
                if segment.task.finished
                else [segment.task]
            )
        return np.concatenate(parts), task.report.chains[0].stepping_stones

    draws, (log_z, error) = run(0)
    np.testing.assert_array_equal(draws, run(60)[0])
    assert stats.kstest(draws, stats.norm(400, 20).cdf).statistic < 0.12
    assert abs(log_z) < 4 * error < 1


@pytest.mark.parametrize(("values", "fails"), [([3, 3], False), ([3, 4], True)])
def test_an_integer_that_never_changes_fails_only_if_chains_disagree(values, fails):
    job = Job.model_validate({"target": COUNT, "chains": 2})
    variable, draws = validate_job(job).variables[0], np.repeat(values, 1000).reshape(2, -1, 1)
    figures = figures_of(variable, draws.size, lambda *_: draws, None)
    assert (
        any(own.fails for own in mixing.examine(job, [(variable, figures)], [], 1000, None))
        == fails
    )


@pytest.mark.slow
def test_a_mode_far_beyond_the_first_reference_is_found():
    density = "logaddexp(log(0.2) + poisson_logpmf(n, 8), log(0.8) + poisson_logpmf(n, 3000))"
    _, summary = sample(
        {"target": expression(density, {"n": {"integer": True, "lower": 0}}), "seed": 1}
    )
    assert summary.converged
    assert [mode.weight for mode in summary.modes] == pytest.approx([0.8, 0.2], abs=0.04)
