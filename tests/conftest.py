import signal

import pytest

from tests.serving import start_service


def pytest_configure():
    # So that a run that is terminated still stops the services that it started.
    signal.signal(signal.SIGTERM, signal.default_int_handler)


@pytest.fixture(scope="session")
def service():
    """Shared by all tests of a process: leave no job running on it."""
    with start_service("--workers", "2") as running:
        yield running
