"""What the routes have in common."""

from typing import Annotated, Any

from fastapi import Header, Path, Request, Response
from pydantic import BaseModel

from rahmc_service.schemas import Problem, Status

JobId = Annotated[
    str, Path(alias="id", description="From the job's status.", examples=["3f9c2a71d4e8b605"])
]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Any text of your own. A request that is repeated with the same key takes "
        "effect once.",
    ),
]

_MEANINGS = {
    400: "The request is malformed.",
    401: "The token is missing or wrong.",
    403: "The request came through another host name, or from another site's page.",
    404: "There is no such job.",
    413: "The body is larger than `max_body_bytes`.",
    422: "Something in the request is wrong; each fault names the field and the mend.",
    429: "The queue holds `max_queue_length` jobs.",
    503: "No worker is ready.",
    507: "The service's disk is full.",
}


def problems(*statuses: int, guarded: bool = True) -> dict[int | str, dict[str, Any]]:
    """For a route's `responses`."""
    every = sorted({*statuses, 403, *([401] if guarded else [])})
    return {status: {"model": Problem, "description": _MEANINGS[status]} for status in every}


def body_of(model: type[BaseModel]) -> dict[str, Any]:
    """For the `openapi_extra` of a route that has its body parsed off the event loop."""
    schema = {"$ref": f"#/components/schemas/{model.__name__}"}
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


def reply(body: BaseModel | bytes, status: int = 200) -> Response:
    """Skips FastAPI's second validation. A number that is not finite becomes null."""
    content = body if isinstance(body, bytes) else body.model_dump_json()
    return Response(content, status, media_type="application/json")


def created(request: Request, status: Status) -> Response:
    """A proxy may serve us under a prefix, and only a relative address holds there."""
    marks = any(name.startswith(("x-forwarded-", "forwarded", "via")) for name in request.headers)
    proxied = marks or request.scope["http_version"] == "1.0"  # as nginx speaks by default
    root = "../" * (request.scope["path"].count("/") - 1) if proxied else "/"
    response = reply(status, 201)
    response.headers["Location"] = f"{root}v1/jobs/{status.id}"
    return response
