import pytest

from rahmc_client import Client


@pytest.fixture
def client(service):
    with Client(service.url) as client:
        yield client
