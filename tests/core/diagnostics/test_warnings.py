"""Each warning has made-up draws and reports that raise it, and a near case that does not."""

import re
from pathlib import Path

import numpy as np
import pytest

from rahmc_core import diagnostics
from rahmc_core.diagnostics.summary import summarise
from rahmc_core.jobs.validation import validate_job
from rahmc_core.runtime.reports import AtlasReport, DensityReport, Report, SearchReport
from rahmc_core.runtime.tasks import Task
from rahmc_core.spec.job import Job
from tests.core.auto.known import codes, expression
from tests.core.parts import autoregressive

TARGET = expression("-x**2", {"x": {}}, {"y": "2 * x"})
COUNT = 1000


def noise(correlation=0.0, chains=4, count=COUNT, seed=0):
    return autoregressive(correlation, (count, chains), seed).T


def shifted(gaps):
    return noise(chains=len(gaps)) + np.array(gaps)[:, None]


def labels(shares, stay=1):
    """Each chain has these shares of draws in mode 1, and stays for so many draws at a time."""
    turns = np.arange(COUNT) // stay + np.arange(len(shares))[:, None]
    return (turns * 0.618034 % 1 < np.array(shares)[:, None]).astype(int)


def atlas(*masses, **facts):
    listed = [{"location": {"x": 0}, "scouts": 9, "mass": mass} for mass in masses]
    return AtlasReport(modes=listed, **facts)


def search(complete=True):
    counts = {"descents": 900, "optima": 40, "chance_of_new_optimum": 0}
    return SearchReport(**counts, saturated=complete, complete=complete, looks=5000)


def tempered(trips=(30,) * 4, stones=(0,) * 4):
    return [
        {"round_trips": count, "stepping_stones": (log_z, 0.03), "bridge": (0, 1, 1, 1e-4)}
        for count, log_z in zip(trips, stones, strict=True)
    ]


def summary_of(x=None, y=None, mode=None, job=(), layout=(), **report):
    x = noise() if x is None else x
    job = Job.model_validate({"target": TARGET, "chains": len(x)} | dict(job))
    usual = {"atlas": atlas(1.0), "search": search(), "chains": [{}] * len(x)}
    counts = {"chain_count": len(x), "draws_done": x.shape[1]}
    task = Task("", "sampling", b"", **counts, report=Report(**usual | report))
    other = noise(0, *x.shape, seed=3)
    columns = {"x": x, "y": other if y is None else y, "lp": other, "mode": mode}

    def read(name, *_):
        return (np.zeros(x.shape, int) if columns.get(name) is None else columns[name])[..., None]

    return summarise(
        job, validate_job(job).model_copy(update=dict(layout)), [task], x.shape[1], read
    )


def strays(count):
    mode = np.zeros((4, COUNT), int)
    mode[:, :count] = -1
    return mode


HALVES, INCOMPLETE = {"atlas": atlas(0.5, 0.5)}, {"search": search(complete=False)}
CASES = {
    "too_few_draws": ({"x": noise(count=7)}, {"x": noise(count=8)}),
    "one_chain": ({"x": noise(chains=1)}, {"x": noise(chains=2)}),
    "high_r_hat": ({"x": shifted([0, 0, 0, 0.4])}, {"x": shifted([0, 0, 0, 0.15])}),
    "derived_r_hat": ({"y": shifted([0, 0, 0, 1])}, {"y": shifted([0, 0, 0, 0.4])}),
    "low_ess": ({"x": noise(0.9)}, {"x": noise(0.7)}),
    "drift": ({"x": noise().cumsum(1)}, {"x": noise(0.9)}),
    "stuck_chains": (
        {"x": noise() * [[0], [1], [1], [1]]},
        {"x": noise() * [[0.1], [1], [1], [1]]},
    ),
    "not_finite": ({"x": noise() * 1e200}, {"x": noise() * 1e100}),
    "mass_at_bound": ({"x": noise().clip(max=2)}, {"x": noise().clip(max=3)}),
    "divergences": ({"chains": [{"divergences": 1}] * 4}, {}),
    "nan_density": ({"nan_densities": 1}, {"nan_gradients": 1}),
    "nan_gradient": ({"nan_gradients": 1}, {"nan_densities": 1}),
    "improper": ({"density": DensityReport(level_tails=["x"])}, {}),
    "sentinel_density": ({"density": DensityReport(sentinel=-1e10)}, {}),
    "not_recorded": ({"layout": {"left_out": "A quantity was left out."}}, {}),
    "mode_weights_disagree": (
        HALVES | {"mode": labels([0.4, 0.4, 0.6, 0.6])},
        HALVES | {"mode": labels([0.47, 0.47, 0.53, 0.53])},
    ),
    "few_mode_switches": (
        HALVES | {"mode": labels([0.5] * 4, stay=50)},
        HALVES | {"mode": labels([0.5] * 4, stay=5)},
    ),
    "mode_not_visited": ({"atlas": atlas(0.97, 0.03)}, {"atlas": atlas(0.99, 0.01)}),
    "uncharted_mode": ({"mode": strays(1)}, {"mode": strays(0)}),
    "atlas_full": ({"atlas": atlas(1, left_out=0.03)}, {"atlas": atlas(1, left_out=0.005)}),
    "modes_still_appearing": (
        {"atlas": atlas(0.99, 0.01, unseen=0.03)},
        {"atlas": atlas(0.99, 0.01, unseen=0.005)},
    ),
    "no_search": (
        {"job": {"sampler": {"scouting": 0}}, "chains": tempered()},
        {"job": {"sampler": {"scouting": 0.01}}},
    ),
    "search_incomplete": (INCOMPLETE, INCOMPLETE | {"chains": tempered()}),
    "few_round_trips": (
        INCOMPLETE | {"chains": tempered(trips=[30, 30, 30, 9])},
        INCOMPLETE | {"chains": tempered(trips=[30, 30, 30, 10])},
    ),
    "log_z_disagrees": (
        {"chains": tempered(stones=[0, 0, 0, -0.3])},
        {"chains": tempered(stones=[0, 0, 0, -0.1])},
    ),
    "missed_mass": (
        {"chains": tempered(stones=[0.2] * 4)},
        {"chains": tempered(stones=[0.04] * 4)},
    ),
    "copies_overlap": tuple(
        HALVES | {"mode": labels([0.5] * 4), "folds": [(2000, 2000), (2000, unfolded)]}
        for unfolded in (1500, 1950)
    ),
}
CAUTIONS = {"one_chain", "derived_r_hat", "nan_density", "not_recorded", "uncharted_mode"}


def test_every_warning_has_a_case():
    source = "".join(path.read_text() for path in Path(diagnostics.__file__).parent.glob("*.py"))
    assert set(re.findall(r'Finding\(\s*"(\w+)"', source)) == set(CASES)


def test_sound_draws_get_no_warning_and_a_line_on_what_the_search_covered():
    summary = summary_of()
    assert (summary.converged, summary.warnings) == (True, [])
    assert "900 descents and 5,000 points" in summary.search.covered


@pytest.mark.parametrize("code", CASES)
def test_a_warning_is_raised_by_its_fault_and_not_by_a_near_case(code):
    faulty, near = (summary_of(**case) for case in CASES[code])
    assert code in codes(faulty)
    assert faulty.converged == (code in CAUTIONS)
    assert code not in codes(near)


def test_round_trips_excuse_many_light_modes_and_no_heavy_one():
    light = summary_of(atlas=atlas(0.9, *[0.001] * 100), chains=tempered())
    assert light.converged
    heavy = summary_of(**HALVES, chains=tempered())
    assert codes(heavy) == {"mode_not_visited"}
    assert [mode.weight for mode in heavy.modes] == [1, 0]


def test_the_chains_of_an_island_count_together():
    short = {"x": noise(0.6, 16, 250), "chains": tempered([4] * 16, [0] * 16)} | INCOMPLETE
    assert {"high_r_hat", "low_ess", "few_round_trips"} <= codes(summary_of(**short))
    assert summary_of(**short, islands=4).converged


def test_islands_that_disagree_or_whose_chains_stand_still_fail():
    assert "high_r_hat" in codes(summary_of(shifted([0, 0, 0, 0.4] * 4), islands=4))
    still = noise(chains=1024, count=1) + 0.01 * noise(chains=1024, count=20, seed=2)
    assert "low_ess" in codes(summary_of(still, islands=4))
