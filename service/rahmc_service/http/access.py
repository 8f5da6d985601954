"""Counts, times and logs each request."""

import logging
import time
from http import HTTPMethod

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rahmc_service.observability.metrics import Metrics

log = logging.getLogger(__name__)


class AccessLog:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began, status = time.perf_counter(), 500

        async def noting(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                # Replies quote users' text, which no browser may take for a page.
                MutableHeaders(scope=message).setdefault("X-Content-Type-Options", "nosniff")
            await send(message)

        try:
            await self._app(scope, receive, noting)
        finally:
            self._record(scope, status, time.perf_counter() - began)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        # Labels come from short lists, so that no sender can make the metrics grow.
        method = scope["method"] if scope["method"] in HTTPMethod.__members__ else "other"
        route = getattr(scope.get("route"), "name", "other")
        self._metrics.requests.labels(method, route, status).inc()
        self._metrics.request_seconds.labels(method, route).observe(seconds)
        routine = status < 400 or route == "get_health"
        facts = {"method": method, "path": scope["path"][:200], "status": status}
        facts |= {"seconds": round(seconds, 4), "client": (scope.get("client") or [None])[0]}
        log.log(logging.DEBUG if routine else logging.INFO, "Request", extra=facts)
