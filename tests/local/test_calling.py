"""Where a likelihood is called, with real processes and pools but no sampler."""

import contextlib
import ctypes
import importlib
import multiprocessing
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

from rahmc.calling import Caller, LimitReached, Meter
from rahmc.cores import usable_cores
from rahmc_client.likelihood import LikelihoodError
from tests.local.jobs import as_target, own_processes, tallied, two_wells

ROWS = np.random.default_rng(5).logistic(size=(100, 1))


@contextlib.contextmanager
def calling(target, pool=None, cores=2, meter=None):
    with contextlib.closing(Caller(target, meter or Meter(), pool, cores, int)) as caller:
        caller.choose_copy(None)
        yield caller
    assert not own_processes()


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Imports a module with this source."""

    def load(source):
        (tmp_path / "observed.py").write_text(source)
        monkeypatch.syspath_prepend(tmp_path)
        return importlib.import_module("observed")

    yield load
    sys.modules.pop("observed", None)


def test_data_given_to_a_module_after_import_reach_the_workers(module):
    observed = module("y = 0\ndef log_likelihood(x):\n    return -(x[0] - y)**2")
    observed.y = 3
    target = as_target(observed.log_likelihood)
    with calling(target) as caller:
        np.testing.assert_equal(caller.evaluate(ROWS), target.evaluate(ROWS))
        assert caller.width == 2


@pytest.mark.parametrize("support", [4, 0.15])
def test_a_copy_that_lacks_data_gives_way_to_the_original(module, support):
    """The narrow support lies between all the points that are tried first."""
    observed = module("y = 0")
    observed.y = 3

    def log_likelihood(x):
        from observed import y

        return -((x[0] - y) ** 2) if abs(x[0] + 0.4) < support else -np.inf

    target = as_target(log_likelihood)
    with pytest.warns(RuntimeWarning, match="copies give other values"), calling(target) as caller:
        np.testing.assert_equal(caller.evaluate(ROWS), target.evaluate(ROWS))
    assert caller.width == 1


def test_one_that_cannot_be_copied_is_called_in_place_or_by_threads():
    library = ctypes.CDLL(None)
    target = as_target(lambda x: library.abs(-3) * x[0])
    with pytest.warns(RuntimeWarning, match="cannot be copied"), calling(target) as caller:
        np.testing.assert_equal(caller.evaluate(ROWS), target.evaluate(ROWS))
    with ThreadPoolExecutor(3) as threads, calling(target, threads) as caller:
        assert caller.width == 3


@pytest.mark.parametrize(
    "unsteady",
    [
        lambda x: two_wells(x) + np.random.default_rng().uniform(0, 0.1),
        lambda x: (x[0], {"at": time.time_ns() % 10**9}),
    ],
)
def test_one_with_noise_or_an_unsteady_extra_value_is_still_spread(unsteady):
    with ThreadPoolExecutor(2) as pool, calling(as_target(unsteady), pool) as caller:
        assert caller.width == 2


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("make", [multiprocessing.Pool, ProcessPoolExecutor])
def test_a_pool_gives_the_same_bits_for_a_large_vectorised_closure(make):
    data = np.random.default_rng(0).normal(size=(1, 5000))
    target = as_target(lambda x: -((x @ data) ** 2).sum(1), vectorized=True)
    with make(2) as pool, calling(target, pool) as caller:
        np.testing.assert_equal(caller.evaluate(ROWS), target.evaluate(ROWS))
        assert caller.width == 2 * target.grain


def test_an_error_has_the_users_file_and_line_and_the_point():
    def fussy(x):
        if x[0] > 3.9:
            raise KeyError("too deep")
        return -(x[0] ** 2)

    wanted = r'(?s)KeyError: .too deep. at depth=3\.9.*test_calling.py", line \d+, in fussy'
    with calling(as_target(fussy, names=["depth"])) as caller:
        assert caller.width == 2
        with pytest.raises(LikelihoodError, match=wanted):
            caller.evaluate(np.r_[ROWS[:1], [[9.0]]])


def test_slow_calls_use_every_core_and_a_lost_worker_costs_its_row(tmp_path):
    fatal, meter = as_target().transformed(ROWS[[7]])[0, 0], Meter()

    def log_likelihood(x):
        if x[0] == fatal and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        (tmp_path / str(os.getpid())).touch()
        time.sleep(0.05 * (len(list(tmp_path.iterdir())) < 5))
        return two_wells(x)

    with calling(as_target(log_likelihood), meter=meter) as caller:
        before, batches = meter.calls, 0
        while len(list(tmp_path.iterdir())) < 5:  # this process, three workers, and "died"
            np.testing.assert_equal(caller.evaluate(ROWS[:8]), as_target().evaluate(ROWS[:8]))
            batches += 1
    assert meter.calls - before == 8 * batches + 1


@pytest.mark.slow
def test_a_point_that_always_crashes_is_named():
    target = as_target(lambda x: os._exit(1) if x[0] > 3.99 else x[0], names=["depth"])
    with calling(target) as caller, pytest.raises(LikelihoodError, match=r"died .* depth=3\.99"):
        caller.evaluate(np.array([[12.0]]))


def test_no_call_passes_the_limit(tmp_path):
    target, meter = tallied(tmp_path / "tally"), Meter()
    meter.calls, meter.most_calls = target.trial_calls, 60
    with ThreadPoolExecutor(2) as pool, calling(target, pool, meter=meter) as caller:
        caller.evaluate(ROWS[:40])
        with pytest.raises(LimitReached, match="max_calls"):
            caller.evaluate(ROWS[:40])
    assert (tmp_path / "tally").stat().st_size == meter.calls <= 60


def test_the_grant_of_a_queue_limits_the_cores(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert usable_cores() == 1
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "100000")
    assert usable_cores() <= os.cpu_count()
