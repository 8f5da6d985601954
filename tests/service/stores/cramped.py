"""Stores on a disk with no byte free. Run in a mount namespace, with a small file system's path."""

import contextlib
import json
import shutil
import sys
import traceback
from pathlib import Path

import pytest

from rahmc_core.spec.limits import Limits
from rahmc_service.errors import StorageError
from rahmc_service.jobs import intake
from rahmc_service.store import Store

MB = 1_000_000
TARGET = {"kind": "expression", "parameters": {"x": {}}, "log_density": "-x**2"}


def fill(disk):
    with contextlib.suppress(OSError), (disk / "ballast").open("ab", buffering=0) as file:
        while True:
            file.write(bytes(MB))


def free(disk):
    return shutil.disk_usage(disk).free


def a_stopped_store_opens_again_and_again(disk, add):
    with Store(disk / "data") as store:
        job_id = add(store)
    for _ in range(3):
        fill(disk)
        with Store(disk / "data") as store:
            assert store.status(job_id).state == "queued"
            fill(disk)


def one_whose_reserve_is_lost_opens_at_the_cost_of_its_programs(disk, add):
    with Store(disk / "data") as store:
        job_id = add(store)
    (disk / "data/programs").mkdir()
    (disk / "data/reserve").rename(disk / "data/programs/a.program")
    fill(disk)
    with Store(disk / "data") as store:
        store.delete(job_id)


def a_job_far_larger_than_the_reserve_is_deleted_and_its_room_comes_back(disk, add):
    with Store(disk / "data") as store:
        large, kept = add(store, 6 * MB), add(store, 3 * MB)
        request = store.document(kept, "request")
    fill(disk)
    with Store(disk / "data") as store:
        store.delete(large)
        assert free(disk) > 5.5 * MB
        assert store.document(kept, "request") == request
        add(store)


def any_number_are_deleted_while_another_program_takes_all_that_is_freed(disk, add):
    with Store(disk / "data") as store:
        jobs = [add(store) for _ in range(60)]
    with Store(disk / "data") as store:
        jobs.append(add(store, 3 * MB))  # which is still in the log
        for job_id in jobs:
            fill(disk)
            store.cancel(job_id)
            fill(disk)
            store.delete(job_id)
        assert store.page(1, None) == ([], None)


def a_store_that_filled_the_disk_itself_is_emptied(disk, add):
    with Store(disk / "data") as store:
        jobs = []
        with pytest.raises(StorageError):
            while True:
                jobs.append(add(store, 2 * MB))
        assert free(disk) > 0, "the refused job kept the room that it tried to take"
        for job_id in jobs:
            store.delete(job_id)
        assert shutil.disk_usage(disk).used < 1.5 * MB


def the_draws_make_room_if_the_reserve_is_lost(disk, add):
    with Store(disk / "data") as store:
        job_id = add(store)
        draws = disk / f"data/draws/{job_id}.zarr"
        draws.mkdir()
        (disk / "data/reserve").rename(draws / "c.0.0.0")
        fill(disk)
        store.delete(job_id)
        assert store.page(1, None) == ([], None)


SCENARIOS = [
    a_stopped_store_opens_again_and_again,
    one_whose_reserve_is_lost_opens_at_the_cost_of_its_programs,
    a_job_far_larger_than_the_reserve_is_deleted_and_its_room_comes_back,
    any_number_are_deleted_while_another_program_takes_all_that_is_freed,
    a_store_that_filled_the_disk_itself_is_emptied,
    the_draws_make_room_if_the_reserve_is_lost,
]


def main(disk):
    """Prints each scenario's traceback, or null."""
    body = json.dumps({"target": TARGET}).encode()
    submission = intake.check_job(body, intake.Rules(Limits(), {}, True))
    faults = dict.fromkeys(scenario.__name__ for scenario in SCENARIOS)
    for scenario in SCENARIOS:
        try:
            scenario(disk, lambda store, size=0: store.add(body.ljust(size), submission, None))
        except (Exception, pytest.fail.Exception):
            faults[scenario.__name__] = traceback.format_exc()
        shutil.rmtree(disk / "data")
        (disk / "ballast").unlink(missing_ok=True)
    print(json.dumps(faults))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
