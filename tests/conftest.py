import pytest

from tests.serving import start_service


@pytest.fixture(scope="session")
def service():
    """Shared by all tests of a process: leave no job running on it."""
    with start_service("--workers", "2") as running:
        yield running
