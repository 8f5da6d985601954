"""Who gets in, and with how large a body. It stands before every route, present and future."""

import secrets
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from rahmc_service.errors import Refusal
from rahmc_service.http import problems
from rahmc_service.settings import Settings, is_loopback

_PRIVATE = ("/v1", "/metrics")
_OPEN = "/v1/health"


class Guard:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._token = settings.token.get_secret_value().encode() if settings.token else None
        self._most_bytes = settings.max_body_bytes
        self._too_large = (
            f"the body is larger than {self._most_bytes} bytes (max_body_bytes): "
            "send less data, or raise RAHMC_MAX_BODY_BYTES"
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            self._admit(scope["path"], Headers(scope=scope))
        except Refusal as refusal:
            await problems.respond(refusal)(scope, receive, send)
        else:
            await self._app(scope, self._counting(receive), send)

    def _admit(self, path: str, headers: Headers) -> None:
        private = path.startswith(_PRIVATE) and path != _OPEN
        if self._token is None:
            _check_host(headers)
            _check_origin(headers, private)
        elif private:
            _check_token(headers, self._token)
        if int(headers.get("content-length", 0)) > self._most_bytes:
            raise Refusal(413, None, self._too_large)

    def _counting(self, receive: Receive) -> Receive:
        """A chunked body does not declare its length."""
        total = 0

        async def counted() -> Message:
            nonlocal total
            message = await receive()
            total += len(message.get("body", b""))
            if total > self._most_bytes:
                # The one kind of error that FastAPI's reader of forms lets through.
                raise HTTPException(413, self._too_large)
            return message

        return counted


def _check_token(headers: Headers, token: bytes) -> None:
    scheme, _, given = headers.get("authorization", "").partition(" ")
    if scheme.lower() != "bearer":
        message = "this service needs its token: set RAHMC_TOKEN, or send 'Bearer TOKEN'"
        raise Refusal(401, "Authorization", message)
    if not secrets.compare_digest(given.strip().encode("latin-1"), token):
        raise Refusal(401, "Authorization", "the token is wrong: use the service's RAHMC_TOKEN")


def _check_host(headers: Headers) -> None:
    """A page can point a name of its own at this machine, but the name then shows here."""
    host = headers.get("host", "")
    try:
        name = urlsplit(f"//{host}").hostname
    except ValueError:
        name = None
    if not name or "@" in host or not is_loopback(name):
        message = (
            "without a token this service answers only to localhost: use that name, "
            "or start it with RAHMC_TOKEN set"
        )
        raise Refusal(403, "Host", message)


def _check_origin(headers: Headers, private: bool) -> None:
    own = [f"{scheme}://{headers['host']}".lower() for scheme in ("http", "https")]
    foreign = "origin" in headers and headers["origin"].lower() not in own
    # Browsers send no Origin for an image or a link, but they do say where it stood.
    embedded = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
    if foreign or (private and embedded):
        message = "pages of other sites may not use this service: open its own page instead"
        raise Refusal(403, "Origin", message)
