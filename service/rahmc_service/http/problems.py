"""Every error as a reply of one shape."""

import logging
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from rahmc_core.spec.errors import SpecError
from rahmc_service.errors import Refusal, StorageError
from rahmc_service.jobs import wording
from rahmc_service.schemas import DrawsQuery, Fault, Problem

log = logging.getLogger(__name__)

_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    429: {"Retry-After": "5"},
    503: {"Retry-After": "1"},
}
_METHODS = ("GET", "POST", "DELETE")


def install(app: FastAPI) -> None:
    foreseen = (Refusal, SpecError, StorageError, RequestValidationError, HTTPException)
    for kind in (*foreseen, ClientDisconnect, Exception):
        app.add_exception_handler(kind, _handle)


def respond(refusal: Refusal) -> Response:
    faults = [Fault(field=_valid(field), message=_valid(text)) for field, text in refusal.faults]
    body = Problem(detail=faults).model_dump_json()
    return Response(body, refusal.status, _HEADERS.get(refusal.status), "application/json")


def _valid(text: Any) -> Any:
    """A message may quote half of a surrogate pair, which UTF-8 cannot hold."""
    return text and text.encode(errors="backslashreplace").decode()


async def _handle(request: Request, error: Exception) -> Response:
    response = respond(_as_refusal(error))
    if response.status_code == 405:
        response.headers["Allow"] = ", ".join(m for m in _METHODS if _answers(request, m))
    return response


def _answers(request: Request, method: str) -> bool:
    scope = {**request.scope, "method": method}
    return any(route.matches(scope)[0] == Match.FULL for route in request.app.routes)


def _as_refusal(error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case SpecError():
            return Refusal(422, error.field, error.message)
        case StorageError():
            log.error("The disk refused a write: %s", error)
            message = f"the service could not write to its disk: {error}. Delete jobs to make room"
            return Refusal(507, None, message)
        case RequestValidationError():
            first, *more = map(_parameter_fault, error.errors()[:20])
            return Refusal(422, *first, *more)
        case HTTPException(status_code=404):
            return Refusal(404, None, "there is no such route: the API is under /v1; see /docs")
        case HTTPException(status_code=405):
            return Refusal(405, None, "this route takes another method: see the Allow header")
        case HTTPException():
            return Refusal(error.status_code, None, str(error.detail))
        case ClientDisconnect():
            return Refusal(400, None, "the body was cut short")
    return Refusal(500, None, f"an unforeseen {type(error).__name__}: the service's log has more")


def _parameter_fault(found: Any) -> tuple[str, str]:
    name = str(found["loc"][:2][-1])[:100]
    return name, wording.describe(found, name, list(DrawsQuery.model_fields))
