"""HTTP to the service: retries that ride out a restart, and replies turned into typed errors."""

import contextlib
import ipaddress
import json
import time
import urllib.request
import uuid
from collections.abc import Iterator, Mapping
from typing import IO, Any

import httpx

from rahmc_client import errors

_FIRST_CONTACT_SECONDS = 5.0
_RESTART_SECONDS = 120.0
_PROXY_VARIABLES = "HTTP_PROXY, HTTPS_PROXY, ALL_PROXY and NO_PROXY"
_PASSING = (502, 503, 504)
_ERRORS = {
    400: errors.InvalidRequestError,
    401: errors.AuthenticationError,
    403: errors.AuthenticationError,
    404: errors.NotFoundError,
    413: errors.InvalidRequestError,
    422: errors.InvalidRequestError,
    429: errors.BusyError,
    503: errors.BusyError,
}


class Connection:
    def __init__(self, url: str, token: str | None, retry_seconds: float | None) -> None:
        address = _parse(url)
        self.url = str(address.copy_with(userinfo=b"")).rstrip("/")
        self._retry_seconds = retry_seconds
        self._answered = False
        token = (token or "").strip()
        if not token.isprintable():
            raise errors.RahmcError("the token holds a line break or another control character")
        try:
            # Proxies are not for this machine's own addresses, but certificates are.
            trusted = httpx.create_ssl_context() if address.scheme == "https" else True
        except OSError as error:
            raise errors.RahmcError(
                f"SSL_CERT_FILE or SSL_CERT_DIR names no certificates ({error}): correct it"
            ) from None
        try:
            self._http = httpx.Client(
                base_url=str(address).rstrip("/") + "/v1",
                headers={b"Authorization": f"Bearer {token}".encode()} if token else None,
                verify=trusted,
                trust_env=not _is_loopback(address.host),
            )
        except (ImportError, ValueError, httpx.InvalidURL) as error:
            raise errors.RahmcError(
                f"the proxy cannot be used ({error}): correct or unset {_PROXY_VARIABLES}"
            ) from None
        proxies = urllib.request.getproxies()
        direct = _is_loopback(address.host) or urllib.request.proxy_bypass(address.host)
        self._proxied = not direct and bool({address.scheme, "all"} & proxies.keys())

    def close(self) -> None:
        self._http.close()

    @contextlib.contextmanager
    def without_retries(self) -> Iterator[None]:
        usual, self._retry_seconds = self._retry_seconds, 0.0
        try:
            yield
        finally:
            self._retry_seconds = usual

    def call(
        self,
        method: str,
        path: str,
        *,
        params: Mapping[str, Any] | None = None,
        body: Any = None,
        into: IO[bytes] | None = None,
        timeout: float = 900.0,
    ) -> Any:
        """The reply's JSON; or None, with the reply written to `into`."""
        request = self._http.build_request(
            method,
            path,
            params={name: value for name, value in (params or {}).items() if value is not None},
            json=body,
            # One key for all attempts, so that a request whose reply was lost takes effect once.
            headers={"Idempotency-Key": uuid.uuid4().hex} if method == "POST" else None,
            timeout=httpx.Timeout(timeout, connect=10.0),
        )
        deadline, pause = None, 0.05
        while True:
            try:
                return self._attempt(request, into)
            except httpx.RequestError as error:
                failure: errors.RahmcError = self._unreachable(error)
                if "CERTIFICATE_VERIFY_FAILED" in str(error):
                    raise failure from None
            except errors.ServiceError as error:
                if method == "DELETE" and error.status_code == 404 and deadline is not None:
                    return None  # The attempt whose reply was lost deleted it.
                if error.status_code not in _PASSING:
                    raise
                failure = error
            if deadline is None:
                deadline = time.monotonic() + self._patience()
            if (left := deadline - time.monotonic()) <= 0:
                raise failure
            time.sleep(min(pause, left))
            pause = min(2 * pause, 1.0)

    def _unreachable(self, error: httpx.RequestError) -> errors.UnreachableError:
        mend = "start a service with `rahmc serve`, or check the address"
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            mend = "set SSL_CERT_FILE to the certificate of whoever signed the service's"
        elif self._proxied:
            mend = f"it went by way of a proxy, so check {_PROXY_VARIABLES} as well as the address"
        cause = str(error) or type(error).__name__
        return errors.UnreachableError(f"no answer from {self.url} ({cause}): {mend}")

    def _patience(self) -> float:
        if self._retry_seconds is not None:
            return self._retry_seconds
        return _RESTART_SECONDS if self._answered else _FIRST_CONTACT_SECONDS

    def _attempt(self, request: httpx.Request, into: IO[bytes] | None) -> Any:
        with contextlib.closing(self._http.send(request, stream=True)) as reply:
            self._answered = True
            if not reply.is_success:
                reply.read()
                raise self._refusal(reply)
            if into is not None:
                into.seek(0)
                into.truncate()
                into.writelines(reply.iter_bytes())
                return None
            try:
                return json.loads(reply.read() or b"null")
            except ValueError:
                raise self._refusal(reply) from None

    def _refusal(self, reply: httpx.Response) -> errors.ServiceError:
        try:
            problems = [errors.Problem(p["field"], p["message"]) for p in reply.json()["detail"]]
        except (ValueError, TypeError, KeyError):
            answer = f"{self.url} answered {reply.status_code} {reply.reason_phrase}"
            problems = [errors.Problem(None, f"{answer}, {_foreign(reply)}")]
            if reply.status_code != 413:
                return errors.ServiceError(reply.status_code, problems)
        return _ERRORS.get(reply.status_code, errors.ServiceError)(reply.status_code, problems)


def _foreign(reply: httpx.Response) -> str:
    """What an answer means that is not the service's own, and the mend."""
    if reply.next_request:
        moved = str(reply.next_request.url).partition("/v1/")[0]
        return f"and points to {moved}: use that address, if you trust it with the token"
    if reply.status_code == 413:
        return "from a proxy before it: raise that proxy's limit on a body, or send less data"
    if reply.status_code == 407:
        return f"from a proxy that wants a password: put it in {_PROXY_VARIABLES}"
    return "and not as a rahmc service does: check the address"


def _parse(url: str) -> httpx.URL:
    url = url.strip().rstrip("/").removesuffix("/v1")
    with contextlib.suppress(httpx.InvalidURL):
        address = httpx.URL(url if "://" in url else f"http://{url}")
        if address.scheme in ("http", "https") and address.host and (address.port or 0) < 2**16:
            return address
    raise errors.RahmcError(f"{url!r} is not an address such as http://127.0.0.1:8000")


def _is_loopback(host: str) -> bool:
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host == "localhost"
    return address.is_loopback or address.is_unspecified
