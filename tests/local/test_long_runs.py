"""Limits, Ctrl-C, extensions and checkpoints, through `rahmc.sample`."""

import random
import signal
import subprocess

import numpy as np
import psutil
import pytest

import rahmc
from tests.local.jobs import (
    TWO_MODES,
    as_target,
    have_ended,
    own_processes,
    start_script,
    tallied,
    two_wells,
    wait_until,
)

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::rahmc.ConvergenceWarning")]


def sample(target, **options):
    return rahmc.sample(target, **{"seed": 1, "progress": False} | options)


@pytest.fixture(scope="module")
def whole():
    return sample(as_target(), cores=1)


def test_a_job_cut_by_its_calls_and_then_extended_has_the_same_draws(whole, tmp_path):
    most = whole.attrs["calls"] // 2
    with pytest.warns(rahmc.ConvergenceWarning, match=r"(?s)stop.max_calls.*rahmc\.extend"):
        cut = sample(tallied(tmp_path / "tally"), stop={"max_calls": most})
    assert (tmp_path / "tally").stat().st_size == cut.attrs["calls"] <= most
    assert (cut.attrs["stopped_by"], cut.attrs["converged"]) == ("max_calls", 0)
    result = rahmc.extend(cut, 1000 - cut.posterior.sizes["draw"], progress=False)
    assert result.posterior.equals(whole.posterior)
    assert result.attrs["calls"] == (tmp_path / "tally").stat().st_size
    assert not own_processes()


def test_a_limit_that_has_passed_gives_a_result_with_no_draws():
    result = sample(TWO_MODES, stop={"max_seconds": 0.01})
    assert (result.attrs["stopped_by"], result.attrs["converged"]) == ("max_seconds", 0)
    assert (result.attrs["calls"], result.posterior["x"].shape) == (0, (4, 0))


PRESS_CTRL_C = """
import contextlib, os, signal, rahmc
from tests.local.jobs import TWO_MODES

def show(status):
    if status["kept_draws"] and not pressed:
        pressed.append(True)
        os.kill(os.getpid(), signal.SIGINT)

pressed, rahmc.local.show_progress = [], lambda: contextlib.nullcontext(show)
cut = rahmc.sample(TWO_MODES, draws=10**6, thin=20, seed=1)
kept = cut.posterior.sizes["draw"]
assert cut.attrs["stopped_by"] == "interrupt" and 0 < kept < 10**6
more, whole = rahmc.extend(cut, 10), rahmc.sample(TWO_MODES, draws=kept + 10, thin=20, seed=1)
assert more.posterior.equals(whole.posterior)
"""


def test_ctrl_c_gives_the_draws_so_far_and_they_can_be_extended():
    assert start_script(PRESS_CTRL_C).wait() == 0


def test_an_exception_gives_its_traceback_and_loses_no_earlier_work(whole, tmp_path):
    tally, most = tmp_path / "tally", whole.attrs["calls"] * 3 // 4
    tally.touch()

    def tired(x):
        if tally.stat().st_size > most and not (tmp_path / "rested").exists():
            raise KeyError("worn out")
        with tally.open("ab") as file:
            file.write(b".")
        return two_wells(x)

    with pytest.raises(rahmc.JobError, match=r"(?s)'worn out' at x0=.* in tired") as failed:
        sample(as_target(tired))
    (tmp_path / "rested").touch()
    kept = failed.value.result.posterior.sizes["draw"]
    result = rahmc.extend(failed.value.result, 1000 - kept, progress=False)
    assert result.posterior.equals(whole.posterior)
    assert tally.stat().st_size < 1.5 * whole.attrs["calls"]


# Short segments, each saved, so that a quick job has many moments to be killed at.
EAGER = """
import sys
if sys.orig_argv[-2:-1] == ["rahmc.engine"]:
    import rahmc.saving, rahmc.spread_run
    rahmc.saving._WORK_PER_SAVE, rahmc.spread_run._SEGMENT_SECONDS = 0, 0.005
    rahmc.spread_run._LOOK_SECONDS = 0.002
"""
UNTIL_KILLED = """
import contextlib, sys, rahmc
from tests.local.jobs import TWO_MODES, as_target

def show(status):
    if status["calls"] not in seen:
        seen.add(status["calls"])
        print(status["stage"], flush=True)

sys.path.append(sys.argv[4])
seen, rahmc.local.show_progress = {0}, lambda: contextlib.nullcontext(show)
target = as_target() if sys.argv[2] == "likelihood" else TWO_MODES
rahmc.sample(target, checkpoint=sys.argv[1], cores=int(sys.argv[3]), seed=1, draws=10**6)
"""


@pytest.mark.parametrize("kind", ["gradient", "likelihood"])
def test_a_run_killed_at_random_in_each_stage_reaches_the_same_draws(kind, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(EAGER)
    rng, path, stages = random.Random(1), tmp_path / "fit", [b"scouting", b"warmup", b"sampling"]
    for place, number in enumerate([signal.SIGKILL, signal.SIGTERM, signal.SIGKILL]):
        arguments = (path, kind, 1 + place % 2, tmp_path)
        with start_script(UNTIL_KILLED, *arguments, stdout=subprocess.PIPE) as script:
            seen = (line for line in script.stdout if stages.index(line.strip()) >= place)
            for _ in range(rng.randint(1, 4)):
                next(seen)
            family = psutil.Process(script.pid).children(recursive=True)
            for process in [script, *family[: place // 2]]:  # at last the engine too, in mid-write
                process.send_signal(number)
        wait_until(lambda family=family: have_ended(family))
    target = as_target() if kind == "likelihood" else TWO_MODES
    resumed = sample(target, checkpoint=path, draws=3000)
    whole = sample(target, draws=resumed.posterior.sizes["draw"])
    assert resumed.posterior.equals(whole.posterior)
    assert resumed.attrs["log_z"] == whole.attrs["log_z"]


ON_A_SMALL_DISK = """
import resource, sys, rahmc
from tests.local.jobs import TWO_MODES

resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000))
rahmc.sample(TWO_MODES, checkpoint=sys.argv[1], seed=1, draws=5000, progress=False)
"""


def test_a_full_disk_is_a_clear_error_and_the_same_call_goes_on(tmp_path):
    with start_script(ON_A_SMALL_DISK, tmp_path, stderr=subprocess.PIPE, text=True) as script:
        assert f"checkpoint {tmp_path} could not be written" in script.stderr.read()
    resumed = sample(TWO_MODES, checkpoint=tmp_path, draws=5000)
    assert resumed.posterior.equals(sample(TWO_MODES, draws=5000).posterior)


def test_an_exported_model_is_known_by_its_values_and_not_its_lines(tmp_path):
    start = {"x": np.zeros(1)}
    first = rahmc.from_jax(lambda p: -((p["x"] - 1) ** 2).sum(), start)
    again = rahmc.from_jax(lambda p: -((p["x"] - 1) ** 2).sum(), start)
    other = rahmc.from_jax(lambda p: -((p["x"] - 1.001) ** 2).sum(), start)
    options = {"checkpoint": tmp_path, "stop": {"max_calls": 1}}
    assert sample(first, **options).attrs["job_id"] == sample(again, **options).attrs["job_id"]
    with pytest.raises(rahmc.DataError, match=r"checkpoint .* another model"):
        sample(other, **options)
