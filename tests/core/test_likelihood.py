"""Whole jobs on a density with no gradient."""

import numpy as np
import pytest
from scipy import special, stats

from benchmarks.reliability import without_gradient
from rahmc_client import from_likelihood
from rahmc_core import SamplingError, SpecError, sample
from rahmc_core.jobs import plan
from rahmc_core.jobs.budget import has_reached, is_due
from rahmc_core.jobs.validation import validate_job
from rahmc_core.spec.job import Job
from rahmc_core.targets import build_model


def run(target, **fields):
    return sample({"target": target, "seed": 1} | fields, {target["name"]: target})


def box(u):
    return 20 * u - 10


def in_box(log_likelihood, dimension=2, **options):
    return from_likelihood(log_likelihood, box, dimension, vectorized=True, **options)


def normal(x, centre=0.0, sd=1.0):
    return (-(((x - centre) / sd) ** 2) / 2 - np.log(sd * np.sqrt(2 * np.pi))).sum(-1)


def unlike(x):
    return np.logaddexp(np.log(0.3) + normal(x, -4, 0.4), np.log(0.7) + normal(x, 5, 0.2))


def failures(summary):
    return {warning.code for warning in summary.warnings}


def assert_unlike_is_right(draws, summary, dimension):
    assert summary.converged
    assert [mode.weight for mode in summary.modes] == pytest.approx([0.7, 0.3], abs=0.04)
    assert summary.modes[0].location["x1"] == pytest.approx(5, abs=0.2)
    assert ((draws["x0"] > 1) == (draws["mode"] == summary.modes[0].index)).all()
    assert summary.evidence.reliable
    assert summary.evidence.log_z == pytest.approx(-dimension * np.log(20), abs=0.08)


def test_two_unlike_modes_get_their_weights_and_evidence_from_few_counted_calls():
    rows = []
    target = in_box(lambda x: rows.append(len(x)) or unlike(x), 6)
    draws, summary = run(target)
    assert_unlike_is_right(draws, summary, 6)
    assert sum(rows) == target.trial_calls + sum(summary.gradients.model_dump().values()) < 25_000


@pytest.mark.parametrize("seed", [9, 91, 92])
def test_a_narrow_mode_is_found_among_many_wide_ones(seed):
    """Its basin is from a 400th to a 3000th of the prior."""
    assert without_gradient.run("scattered", seed).outcome == "right"


@pytest.mark.parametrize(
    "rough",
    [
        lambda x: unlike(x.astype(np.float32)).astype(np.float32) - 1e4 + np.float64(1e4),
        lambda x: unlike((x // 0.05 + 0.5) * 0.05),
        lambda x, rng=np.random.default_rng(1): unlike(x) + rng.normal(-0.125, 0.5, len(x)),  # noqa: B008
        lambda x: np.where(abs(x).max(1) < 7, unlike(x), -1e300),
    ],
    ids=["float32", "staircase", "noisy", "stand-in for -inf"],
)
def test_a_rough_likelihood_has_the_modes_of_a_smooth_one(rough):
    assert_unlike_is_right(*run(in_box(rough, 3)), 3)


@pytest.mark.parametrize("sampler", [{"tempering": True}, {"tempering": False}], ids=str)
def test_walkers_and_a_fit_with_no_tempering_are_right_too(sampler):
    draws, summary = run(in_box(unlike), sampler=sampler)
    assert_unlike_is_right(draws, summary, 2)
    assert (summary.chains[0].settings["method"] == "walkers") == sampler["tempering"]


@pytest.mark.slow
def test_walkers_that_keep_to_their_modes_are_not_called_converged(monkeypatch):
    monkeypatch.setattr("rahmc_core.gradient_free.constants.MOST_THINNING", 2)
    _, summary = run(in_box(unlike), sampler={"mode_jumps": False})
    assert not summary.converged
    assert any("walkers" in warning.message for warning in summary.warnings)


@pytest.mark.parametrize("side", [-1, 1])
def test_data_ten_prior_widths_out_are_reached_or_named(side):
    def log_likelihood(p):
        return normal(p["x"][:, None], 10 * side, 0.2)

    by_name = run(from_likelihood(log_likelihood, {"x": stats.norm()}, vectorized=True)).summary
    assert by_name.converged
    assert by_name.variables["x"].mean == pytest.approx(10 * side / 1.04, abs=0.02)
    assert by_name.evidence.log_z == pytest.approx(stats.norm.logpdf(10, 0, 1.04**0.5), abs=0.05)
    on_cube = from_likelihood(
        log_likelihood, lambda u: {"x": special.ndtri(u.T[0])}, 1, vectorized=True
    )
    summary = run(on_cube, warmup=100).summary
    assert summary.converged == (side < 0)
    assert ("mass_at_bound" in failures(summary)) == (side > 0)


@pytest.mark.parametrize(
    ("log_likelihood", "is_whole"),
    [
        (lambda x: np.where(x[:, 0] > 1, np.nan, normal(x)), False),
        (lambda x: np.where(x[:, 0] > 1, -np.inf, normal(x)), True),
        (lambda x: np.where(x[:, 0] > 5, np.nan, normal(x)), True),
        (lambda x: 2 * np.log(x[:, 0]) + normal(x), True),
    ],
)
def test_nan_fails_the_verdict_only_where_mass_may_be_missing(log_likelihood, is_whole):
    _, summary = run(in_box(log_likelihood))
    assert summary.converged == summary.evidence.reliable == is_whole
    assert is_whole or "nan_density" in failures(summary)


def test_a_ring_is_one_mode_and_so_is_a_peak_across_an_angles_seam():
    def log_likelihood(x):
        return normal(np.hypot(x[:, :1], x[:, 1:2]), 4, 0.3) + 4 * np.cos(
            np.pi * (x[:, 2] / 10 - 1)
        )

    draws, summary = run(in_box(log_likelihood, 3, periodic=[2]))
    assert summary.converged and len(summary.modes) == 1
    assert (draws["x2"] > 0).mean() == pytest.approx(0.5, abs=0.05)


def test_extra_values_the_log_likelihood_and_a_discrete_prior_are_recorded():
    def log_likelihood(p, seen):
        log_l = stats.binom.logpmf(seen, p["count"], p["chance"]) + normal(p["x"][:, None])
        return log_l, {"pair": np.c_[p["x"], p["count"]]}

    priors = {"count": stats.poisson(6), "chance": 0.5, "x": stats.uniform(-10, 20)}
    draws, summary = run(from_likelihood(log_likelihood, priors, args=[4], vectorized=True))
    assert summary.converged and len(summary.modes) == 1
    assert draws["count"].dtype == np.int64
    shares = np.bincount(draws["count"].ravel() - 4)[:6] / 4000
    assert shares == pytest.approx(stats.poisson.pmf(range(6), 3), abs=0.03)
    assert summary.evidence.log_z == pytest.approx(
        stats.poisson.logpmf(4, 3) - np.log(20), abs=0.05
    )
    assert (draws["pair"] == np.dstack([draws["x"], draws["count"]])).all()
    expected = stats.binom.logpmf(4, draws["count"], 0.5) + stats.norm.logpdf(draws["x"])
    assert draws["log_l"] == pytest.approx(expected)


@pytest.mark.parametrize("seconds", [0, 10], ids=["in waves", "at once"])
def test_mirror_images_are_one_solution_with_its_best_point(seconds, monkeypatch):
    monkeypatch.setattr("rahmc_core.gradient_free.constants.SURVEY_SECONDS", seconds)

    def log_likelihood(x):
        return normal(abs(x[:, :1]), 4, 0.3) + normal(x[:, 1:], 1, 2), {"size": abs(x[:, 0])}

    _, summary = run(in_box(log_likelihood))
    assert [sorted(solution.modes) for solution in summary.solutions] == [[0, 1]]
    assert summary.best.variables["size"] == pytest.approx(4, abs=0.03)
    assert summary.best.variables["x1"] == pytest.approx(1, abs=0.2)
    assert summary.best.log_density == pytest.approx(-np.log(2 * np.pi * 0.6 * 400), abs=0.01)


@pytest.mark.parametrize(("calls", "places"), [(100, 1), (4000, 2)])
def test_a_job_that_is_stopped_early_has_its_best_point_and_the_modes_so_far(calls, places):
    _, summary = run(in_box(unlike), stop={"max_calls": calls})
    assert (summary.draws, summary.converged, len(summary.modes)) == (0, False, places)
    assert unlike(np.array(list(summary.best.variables.values()))) > -30
    if places == 2:
        assert [mode.weight for mode in summary.modes] == pytest.approx([0.7, 0.3], abs=0.05)


def by_hand(target, goals, workers, seconds, calls=None, **fields):
    job, plugins = (
        Job.model_validate({"target": target, "seed": 1} | fields),
        {target["name"]: target},
    )
    layout, model = validate_job(job, plugins=plugins), build_model(job.target, plugins=plugins)
    wave, parts = plan.first_wave(job, layout), []
    for goal in goals:
        while True:
            for index, task in enumerate(wave):
                while is_due(task, goal):
                    segment = plan.advance(
                        job, model, task, draws=goal, seconds=seconds, calls=calls
                    )
                    assert calls is None or segment.task.calls - task.calls <= calls
                    task = wave[index] = segment.task
                    parts += [segment.draws["log_l"]] if segment.draws else []
            if has_reached(wave, goal):
                break
            wave = plan.next_wave(job, layout, wave, workers=workers)
    return np.hstack(parts)


@pytest.mark.parametrize(
    "fields", [{"chains": 3, "thin": 2}, {"sampler": {"tempering": True}}], ids=str
)
def test_draws_are_the_same_however_work_is_cut_shared_or_extended(fields):
    target = in_box(lambda x: normal(x) + 1e-9 * len(x), 1)
    whole = by_hand(target, [900], workers=1, seconds=10, draws=900, **fields)
    cut = by_hand(target, [7, 300, 900], workers=5, seconds=0, calls=40, draws=7, **fields)
    assert whole.shape[1] == 900
    assert np.array_equal(whole, cut)


@pytest.mark.slow
def test_a_plugin_may_give_its_density_alone():
    parameters = {"rate": {"lower": 0}, "far": {}, "share": {"lower": 0, "upper": 1}}

    def log_density(rate, far, share):
        return 2 * np.log(rate) - rate - ((far - 3e4) / 500) ** 2 / 2 + np.log(share)

    target = {"kind": "plugin", "name": "own", "parameters": parameters}
    draws, summary = sample({"target": target, "seed": 1}, {"own": log_density})
    assert summary.converged
    for name, law in (
        ("rate", stats.gamma(3)),
        ("far", stats.norm(3e4, 500)),
        ("share", stats.beta(2, 1)),
    ):
        assert stats.kstest(draws[name].ravel(), law.cdf).statistic < 0.05
    assert summary.evidence.log_z == pytest.approx(np.log(500 * np.sqrt(2 * np.pi)), abs=0.05)


@pytest.mark.slow
@pytest.mark.parametrize(
    "tail", [lambda y: 0.0, lambda y: -np.logaddexp(0, -y)], ids=["flat", "half"]
)
def test_a_plugin_with_no_finite_integral_is_named(tail):
    target = {"kind": "plugin", "name": "own", "parameters": {"x": {}, "y": {}}}
    _, summary = sample({"target": target, "seed": 1}, {"own": lambda x, y: tail(y) - x**2})
    assert any(w.code == "improper" and w.variable == "y" for w in summary.warnings)


def test_a_support_that_the_prior_misses_is_found_from_an_init():
    target = in_box(lambda x: np.where(abs(x - 3).max(1) < 0.005, 0, -np.inf))
    with pytest.raises(SamplingError, match="give that as init"):
        run(target)
    _, summary = run(target, init={"x0": 3.001, "x1": 3})
    assert summary.evidence.log_z == pytest.approx(2 * np.log(0.01 / 20), abs=0.08)


@pytest.mark.slow
def test_the_papers_tunings_take_differences():
    sampler = {"tuning": "fixed", "step_size": 0.1, "friction": 0.1, "steps": 6}
    target = from_likelihood(lambda x: (normal(x), {"twice": 2 * x[0]}), box, 1)
    draws, _ = run(target, sampler=sampler, warmup=50, draws=500, chains=2)
    assert draws["x0"].std() == pytest.approx(1, abs=0.15)
    assert draws["log_l"] == pytest.approx(stats.norm.logpdf(draws["twice"] / 2))


def test_an_exception_in_a_batch_is_traced_to_its_point():
    def log_likelihood(x):
        if (x[:, 0] > 5).any():
            raise ZeroDivisionError("too far")
        return -(x**2).sum(1)

    with pytest.raises(SamplingError, match=r"(?s)too far at a=[5-9].*, b=.*in log_likelihood"):
        run(in_box(log_likelihood, names=["a", "b"]))


def test_an_init_is_found_on_the_cube():
    target = from_likelihood(lambda x: 0.0, lambda u: [np.exp(9 * u[0]), u[0] + u[1]], 2)
    model = build_model(
        Job.model_validate({"target": target}).target, plugins={"likelihood": target}
    )
    cube = special.expit(model.unconstrain({"x0": np.exp(1.8), "x1": 0.9}, "init"))
    assert cube == pytest.approx([0.2, 0.7])
    with pytest.raises(SpecError, match="does not reach"):
        model.unconstrain({"x0": -1, "x1": 0.9}, "init")
