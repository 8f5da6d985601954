import contextlib
import http.server
import socket
import threading

import httpx
import pytest

from rahmc_client import Client, NotFoundError, RahmcError, ServiceError, UnreachableError
from tests.client.jobs import QUICK


@contextlib.contextmanager
def bad_line(url):
    """Passes every request on to the service, but loses the first reply to each."""
    seen = set()

    class Relay(http.server.BaseHTTPRequestHandler):
        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {name: value for name, value in self.headers.items() if name != "Host"}
            reply = upstream.request(self.command, self.path, content=body, headers=headers)
            lost = (self.command, self.path) not in seen
            seen.add((self.command, self.path))
            if lost and self.command != "GET":
                return
            self.send_response_only(reply.status_code)
            self.send_header("Content-Length", str(len(reply.content)))
            self.end_headers()
            self.wfile.write(reply.content[: len(reply.content) // 2] if lost else reply.content)

        do_GET = do_POST = do_DELETE = relay

    with (
        httpx.Client(base_url=url, timeout=120, trust_env=False) as upstream,
        http.server.HTTPServer(("127.0.0.1", 0), Relay) as server,
    ):
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_a_request_whose_reply_was_lost_takes_effect_once(service, client):
    with bad_line(service.url) as url, Client(url, retry_seconds=60) as unlucky:
        job = unlucky.submit(QUICK, draws=30, name="only once")
        assert [status["name"] for status in client.jobs(5)].count("only once") == 1
        job.wait()
        job.extend(20)
        assert job.wait()["draws"] == 50
        assert (job.draws("mu") == client.job(job.id).draws("mu")).all()
        job.delete()
    with pytest.raises(NotFoundError):
        client.job(job.id)


def test_the_same_job_submitted_twice_is_two_jobs(client):
    assert client.submit(QUICK, draws=1).id != client.submit(QUICK, draws=1).id


def test_no_service_is_an_error_that_says_how_to_start_one():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        client = Client(f"user:secret@127.0.0.1:{closed.getsockname()[1]}", retry_seconds=0.1)
        with pytest.raises(UnreachableError, match="rahmc serve") as caught:
            client.jobs()
    assert "secret" not in str(caught.value)


def test_a_server_of_another_kind_is_told_from_the_service():
    with http.server.HTTPServer(("127.0.0.1", 0), http.server.BaseHTTPRequestHandler) as other:
        threading.Thread(target=other.handle_request).start()
        with pytest.raises(ServiceError, match="not as a rahmc service does"):
            Client(f"127.0.0.1:{other.server_port}").targets()


@pytest.mark.parametrize("url", ["ftp://localhost", "http://localhost:port", "localhost:99999"])
def test_a_bad_address_is_refused_at_once(url):
    with pytest.raises(RahmcError, match="is not an address"):
        Client(url)
