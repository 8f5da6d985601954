"""A reverse proxy that serves a service under a path prefix, and nothing beside it."""

import contextlib
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx

PREFIX = "/lab/rahmc"
_REDONE = {"content-length", "content-encoding", "transfer-encoding", "connection"}


@contextlib.contextmanager
def proxy_for(url):
    """Gives the service's address through the proxy."""

    class Handler(BaseHTTPRequestHandler):
        def forward(self):
            if not self.path.startswith(f"{PREFIX}/"):
                return self.send_error(404)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            path, headers = self.path.removeprefix(PREFIX), self.headers.items()
            reply = upstream.request(self.command, path, headers=headers, content=body)
            self.send_response(reply.status_code)
            for name, value in reply.headers.items():
                if name not in _REDONE:
                    self.send_header(name, value)
            with contextlib.suppress(ConnectionError):  # the page gives up on stale requests
                self.end_headers()
                self.wfile.write(reply.content)
            return None

        do_GET = do_POST = do_DELETE = forward

        def log_message(self, *_):
            pass

    with (
        httpx.Client(base_url=url, timeout=None, trust_env=False) as upstream,
        ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server,
    ):
        server.daemon_threads = False  # so that closing waits for requests under way
        threading.Thread(target=server.serve_forever).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}{PREFIX}"
        finally:
            server.shutdown()
