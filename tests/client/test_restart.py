import signal
from concurrent.futures import ThreadPoolExecutor

import pytest

from rahmc_client import AuthenticationError, Client
from tests.client.jobs import QUICK
from tests.serving import PATIENCE, start_service


def test_a_client_with_the_token_rides_out_a_killed_service():
    with start_service(env={"RAHMC_TOKEN": "secret"}) as service, ThreadPoolExecutor() as threads:
        with pytest.raises(AuthenticationError):
            Client(service.url, token="wrong").jobs()
        client = Client(service.url, token="secret", retry_seconds=PATIENCE)
        before = client.submit(QUICK)
        waiting = threads.submit(before.wait)
        service.stop(signal.SIGKILL)
        meanwhile = threads.submit(client.submit, QUICK)
        service.start()

        assert waiting.result()["state"] == meanwhile.result().wait()["state"] == "succeeded"
        assert (before.draws("mu") == meanwhile.result().draws("mu")).all()
        assert len(client.jobs()) == 2
