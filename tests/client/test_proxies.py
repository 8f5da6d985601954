"""The client and the service, with something between them. All of it is on loopback."""

import contextlib
import http.server
import shutil
import ssl
import subprocess
import threading
from urllib.parse import urljoin

import pytest

from rahmc_client import Client, InvalidRequestError, RahmcError, ServiceError, UnreachableError
from tests.client.jobs import QUICK


@contextlib.contextmanager
def answering(code, headers=(), context=None):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response_only(code)
            for header in headers:
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(b'{"plugins": []}')

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        if context:
            server.socket = context.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()


def test_a_proxys_redirect_and_limit_are_told_as_such():
    with (
        answering(301, [("Location", "https://localhost/rahmc/v1/targets")]) as port,
        pytest.raises(ServiceError, match="points to https://localhost/rahmc: use that"),
    ):
        Client(f"127.0.0.1:{port}").targets()
    with answering(413) as port, pytest.raises(InvalidRequestError, match="that proxy's limit"):
        Client(f"127.0.0.1:{port}").targets()


def test_proxy_variables_are_named_when_they_fail(monkeypatch):
    for name in ("http_proxy", "no_proxy", "NO_PROXY", "all_proxy", "ALL_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HTTP_PROXY", "gopher://127.0.0.1:1")
    with pytest.raises(RahmcError, match=r"proxy cannot be used .* HTTP_PROXY"):
        Client("http://rahmc.invalid")
    with answering(200) as port:
        monkeypatch.setenv("HTTP_PROXY", f"http://127.0.0.1:{port}")
    with pytest.raises(UnreachableError, match="by way of a proxy"):
        Client("http://rahmc.invalid", retry_seconds=0).targets()


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_a_certificate_file_is_trusted_for_localhost(monkeypatch, tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey ed25519 -nodes -subj /CN=t -addext subjectAltName=DNS:localhost"
    subprocess.run(["openssl", *request.split(), "-keyout", key, "-out", certificate], check=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with answering(200, context=context) as port:
        with pytest.raises(UnreachableError, match="set SSL_CERT_FILE"):
            Client(f"https://localhost:{port}").targets()
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert Client(f"https://localhost:{port}").targets() == {"plugins": []}


def test_addresses_hold_behind_a_prefix(service):
    outside = "https://example.invalid/lab/rahmc"
    reply = service.http.post("/v1/jobs", json=QUICK, headers={"X-Forwarded-For": "127.0.0.1"})
    job_id = service.wait(reply.json()["id"])["id"]
    assert urljoin(f"{outside}/v1/jobs", reply.headers["Location"]) == f"{outside}/v1/jobs/{job_id}"
    (server,) = service.http.get("/openapi.json").json()["servers"]
    assert urljoin(f"{outside}/openapi.json", server["url"]) == f"{outside}/"
