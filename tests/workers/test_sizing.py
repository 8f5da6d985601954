"""How many actors the pool wants."""

import pytest

from rahmc_workers import PoolOptions
from rahmc_workers.sizing import Sizing


def on_a_cluster(**options):
    return Sizing(PoolOptions(ray_address="head:6379", idle_seconds=600, **options), now=0)


def test_embedded_ray_has_one_actor_for_each_cpu_whatever_the_need():
    sizing = Sizing(PoolOptions(), now=0)
    for need in (0, 100):
        assert sizing.wanted(cpus=4, free_cpus=0, have=3, need=need, now=10_000) == 4


def test_cpus_that_others_use_are_asked_for_only_when_there_is_work():
    sizing = on_a_cluster()
    assert sizing.wanted(cpus=8, free_cpus=3, have=0, need=0, now=1) == 3
    assert sizing.wanted(cpus=8, free_cpus=0, have=3, need=6, now=2) == 6


@pytest.mark.parametrize(
    ("cpus", "need", "workers", "wanted"),
    [(0, 5, None, 5), (2, 10_000, None, 66), (500, 10_000, None, 1000), (2, 100, 10, 10)],
)
def test_queued_work_is_asked_for_within_bounds(cpus, need, workers, wanted):
    sizing = on_a_cluster(workers=workers)
    assert sizing.wanted(cpus=cpus, free_cpus=0, have=cpus, need=need, now=1) == wanted


def test_when_work_ends_the_waiting_go_at_once_and_the_warm_later():
    sizing = on_a_cluster()
    assert sizing.wanted(cpus=4, free_cpus=0, have=4, need=20, now=1000) == 20
    assert sizing.wanted(cpus=4, free_cpus=0, have=20, need=0, now=1001) == 4
    assert sizing.wanted(cpus=4, free_cpus=0, have=4, need=0, now=1601) == 1
