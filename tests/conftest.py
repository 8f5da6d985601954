import os
import signal

import pytest

from tests.serving import start_service


def pytest_configure():
    # So that a run that is terminated still stops the services that it started. And under `&` or
    # `nohup`, the processes that tests signal would otherwise inherit an order to ignore it.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.default_int_handler)
    # Ray runs its workers at the lowest priority, where any busy process would starve them.
    os.environ.setdefault("RAY_worker_niceness", "0")
    # Each test process has one core, so pools of threads only get in each other's way.
    for name in ("PJRT_NPROC", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")


def pytest_collection_modifyitems(items):
    """The core's short files go last, so that neither process waits long for the other."""
    items.sort(key=lambda item: item.nodeid.startswith("tests/core/"))


@pytest.fixture(scope="session")
def service():
    """Shared by all tests of a process: leave no job running on it."""
    with start_service("--workers", "2") as running:
        yield running
