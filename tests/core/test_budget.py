"""Limits and progress, as pure functions of a wave."""

from dataclasses import replace

import pytest

from rahmc_core.jobs import progress
from rahmc_core.jobs.budget import Rounds, calls_made, is_due, segment_seconds
from rahmc_core.runtime.reports import AtlasReport, ListedMode, Progress, Report
from rahmc_core.runtime.tasks import Task


def spend(needs, piece, most):
    """Runs tasks that need so many calls each, and make them in whole pieces."""
    wave, rounds = [Task(f"{n}", "scouting", b"") for n in range(len(needs))], Rounds(0, most)
    while ceilings := rounds.next(wave):
        for index, ceiling in ceilings.items():
            calls = min(needs[index], ceiling // piece * piece)
            wave[index] = replace(
                wave[index], warmup_gradients=calls, finished=calls == needs[index]
            )
    return calls_made(wave), [task.name for task in wave if is_due(task, 0)]


def test_what_one_task_leaves_goes_to_the_others():
    assert spend([10, 10, 980], piece=10, most=1000) == (1000, [])


@pytest.mark.parametrize("most", [1, 99, 100, 250, 1234])
def test_the_limit_holds_and_less_than_a_piece_goes_unused(most):
    made, unfinished = spend([1000] * 7, piece=100, most=most)
    assert most - 100 < made <= most and unfinished


def test_near_the_deadline_every_task_still_gets_a_turn():
    assert segment_seconds(1, left=100, tasks=8, workers=2) == 1
    assert 4 * segment_seconds(1, left=1, tasks=8, workers=2) < 1


def scout(share, best, modes=0):
    atlas = AtlasReport(modes=[ListedMode(location={}, scouts=1, mass=1)] * modes)
    report = Report(progress=Progress(share=share, best_log_density=best), atlas=atlas)
    return Task("scout", "scouting", b"", warmup_gradients=50, report=report)


def test_progress_is_that_of_the_whole_wave():
    facts = progress.describe([scout(0.2, -3.0, 2), scout(0.4, None), scout(0.6, -1.0)], 4, 100)
    assert facts["stage_done"] == pytest.approx(0.4)
    assert (facts["calls"], facts["best_log_density"], facts["modes_found"]) == (150, -1, 2)


def test_the_forecast_leaves_out_compiling_and_ends_at_the_limit():
    forecast = progress.Forecast()
    for seconds, share in [(0, 0), (30, 0.1)]:
        forecast.note(progress.describe([scout(share, None)], 4, 100), 100, seconds)
    assert forecast.seconds_left(30) is None
    forecast.note(progress.describe([scout(0.2, None)], 4, 100), 100, 31)
    assert forecast.seconds_left(32) == pytest.approx(7)
    assert forecast.seconds_left(32, max_seconds=35) == 3
