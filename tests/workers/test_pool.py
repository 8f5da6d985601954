"""The pool on a real embedded Ray."""

import asyncio
import ipaddress
import pickle
import signal
from pathlib import Path

import numpy as np
import psutil
import pytest

import rahmc_core
from rahmc_core.spec.errors import SamplingError, SpecError
from rahmc_workers import PoolOptions, WorkerCrashed, WorkerHung, WorkerLost
from rahmc_workers.channel import Channel
from tests.workers import troubles
from tests.workers.harness import (
    PLUGINS,
    first_wave,
    is_gone,
    mean_job,
    ray_processes,
    running_pool,
    small_job,
    wait_for,
)

SEGMENT_TIMEOUT = 200


@pytest.fixture(scope="module")
def trouble_dir(tmp_path_factory):
    return tmp_path_factory.mktemp("troubles")


@pytest.fixture(scope="module")
def started(tmp_path_factory, trouble_dir):
    options = PoolOptions(
        workers=1,
        cache_dir=tmp_path_factory.mktemp("data") / "programs",
        plugins=PLUGINS,
        segment_timeout=SEGMENT_TIMEOUT,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TROUBLE_DIR", str(trouble_dir))
        patch.chdir(Path(troubles.__file__).parent)
        with running_pool(options) as running:
            yield running


@pytest.fixture
def running(started):
    started.wait_for_size(1)
    return started


def trouble_job(trouble):
    data = {"trouble": trouble}
    return small_job({"kind": "plugin", "name": "trouble", "parameters": {"x": {}}, "data": data})


def begin_hanging(running, trouble_dir):
    """A call that will never end, and the process that is stuck in it."""
    call = running.begin(running.pool.evaluate(trouble_job(troubles.HANG).target, {"x": 0}))
    (mark,) = wait_for(lambda: list(trouble_dir.iterdir()), "the plugin to hang")
    mark.unlink()
    return call, psutil.Process(int(mark.name))


def test_draws_equal_the_librarys_however_they_are_cut(running):
    job = mean_job()
    expected = rahmc_core.sample(job.model_dump(exclude_none=True)).draws["mu"]
    np.testing.assert_array_equal(running.do(running.sample(job)), expected)
    np.testing.assert_array_equal(running.do(running.sample(job, step=7)), expected)


def test_new_data_or_seed_compiles_nothing_and_a_new_shape_does(running):
    first = running.do(running.sample(mean_job()))
    before = running.pool.compilations
    second = running.do(running.sample(mean_job([7.0, 8.0, 9.5], seed=2)))
    assert running.pool.compilations == before
    assert second[0, -10:].mean() > first[0, -10:].mean() + 3
    running.do(running.pool.evaluate(mean_job([1.0, 2.0]).target, {"mu": 0}))
    running.do(running.sample(mean_job([1.0, 2.0])))
    assert running.pool.compilations > before


def test_a_jobs_data_are_sent_once_for_all_its_segments(running, monkeypatch):
    sizes, send = [], Channel.send

    def measured(channel, message):
        sizes.append(len(pickle.dumps(message)))
        send(channel, message)

    monkeypatch.setattr(Channel, "send", measured)
    job = mean_job(np.random.default_rng(1).normal(size=50_000).tolist())
    running.do(running.sample(job.model_copy(update={"draws": 6}), step=2))
    assert len(sizes) > 3
    assert sum(size > 100_000 for size in sizes) == 1


def test_ray_listens_on_loopback_only(running):
    addresses = [
        ipaddress.ip_address(ip.removeprefix("::ffff:"))
        for process in ray_processes()
        if not is_gone(process)
        for connection in process.net_connections()
        for ip, _ in filter(None, (connection.laddr, connection.raddr))
    ]
    assert len(addresses) > 4
    assert all(address.is_loopback for address in addresses), addresses


def test_a_cluster_that_refuses_the_token_is_quoted(running, monkeypatch):
    (head,) = (own for own in ray_processes() if not is_gone(own) and own.name() == "gcs_server")
    ports = [own.laddr.port for own in head.net_connections() if own.status == "LISTEN"]
    monkeypatch.setenv("RAY_AUTH_MODE", "token")
    monkeypatch.setenv("RAY_AUTH_TOKEN", "not the one")
    with running_pool(PoolOptions(ray_address=f"127.0.0.1:{ports[0]}")) as other:
        assert "token" in wait_for(lambda: other.pool.trouble, "a refusal").lower()


def test_environment_names_the_cpu_and_the_versions(running):
    environment = running.pool.environment()
    assert environment["numpy"] == np.__version__
    assert environment["cpu"]


def test_the_jobs_own_errors_come_back_and_spare_the_worker(running):
    actors = running.actors()
    with pytest.raises(SamplingError, match="the telescope is closed"):
        running.do(running.sample(trouble_job(troubles.RAISE), "x"))
    with pytest.raises(SpecError) as refusal:
        running.do(running.pool.check(mean_job(init={"nu": 0})))
    assert refusal.value.field.startswith("init")
    assert running.do(running.sample(trouble_job(troubles.FINE), "x")).std() > 0
    assert running.actors() == actors


def test_a_value_too_deep_to_send_is_refused(running):
    point = []
    for _ in range(50_000):
        point = [point]
    with pytest.raises(SamplingError, match="nested too deeply"):
        running.do(running.pool.evaluate(mean_job().target, {"mu": point}))
    assert running.pool.size == 1


def test_cancelling_a_short_segment_keeps_the_worker(running):
    job = mean_job()
    running.do(running.sample(job))
    actors = running.actors()

    async def cancel_and_go_on():
        (task,) = first_wave(job)
        call = asyncio.create_task(running.pool.advance("a", job, task, draws=40, seconds=0.1))
        await asyncio.sleep(0)
        call.cancel()
        await running.sample(job)

    running.do(cancel_and_go_on())
    assert running.actors() == actors


def test_cancelling_a_stuck_call_kills_the_worker(running, trouble_dir):
    call, process = begin_hanging(running, trouble_dir)
    call.cancel()
    wait_for(lambda: is_gone(process), "the worker to be killed", SEGMENT_TIMEOUT / 2)


def test_a_crash_is_the_jobs_and_the_next_worker_reads_programs_from_disk(running):
    expected = running.do(running.sample(mean_job()))
    with pytest.raises(WorkerCrashed):
        running.do(running.sample(trouble_job(troubles.CRASH), "x"))
    before = running.pool.compilations
    np.testing.assert_array_equal(running.do(running.sample(mean_job())), expected)
    assert running.pool.compilations == before


def test_a_hang_is_the_jobs(running):
    job, (actor,) = trouble_job(troubles.HANG), running.actors()
    (task,) = first_wave(job)
    actor.send_signal(signal.SIGSTOP)
    with pytest.raises(WorkerHung):
        # The time allowed is `seconds` and the timeout together.
        running.do(running.pool.advance("b", job, task, draws=1, seconds=0.2 - SEGMENT_TIMEOUT))
    wait_for(lambda: is_gone(actor), "the worker to be killed")


def test_a_worker_that_dies_while_idle_is_replaced_unasked(running):
    (actor,) = running.actors()
    actor.kill()
    wait_for(lambda: running.actors() - {actor} and running.pool.size == 1, "a new worker")
    assert running.do(running.sample(mean_job())).shape == (1, 40)


def test_when_ray_dies_no_job_is_blamed_and_a_new_ray_takes_over(running, trouble_dir):
    expected = running.do(running.sample(mean_job()))
    call, _ = begin_hanging(running, trouble_dir)
    old = ray_processes()
    scratch = Path(old[0].cwd())
    next(process for process in old if process.name() == "raylet").kill()
    with pytest.raises(WorkerLost):
        call.result(240)
    np.testing.assert_array_equal(running.do(running.sample(mean_job())), expected)
    assert all(map(is_gone, old))
    assert not scratch.exists()
