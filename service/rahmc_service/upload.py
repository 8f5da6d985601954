"""`POST /jobs/upload`: a job from its files, for curl and the web page."""

import contextlib
from collections.abc import Awaitable, Callable, Iterator
from typing import Any, NamedTuple

from fastapi import APIRouter, Request
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException

from rahmc_service.datafiles import FileError, attach_data, read_job
from rahmc_service.datafiles.errors import quoted
from rahmc_service.errors import Refusal
from rahmc_service.schemas import Status

Json = dict[str, Any]

_MAX_PARTS = 100
_MAX_TEXT_BYTES = 16_000_000
_USAGE = "curl --form job=@job.yaml --form data=@data.csv"
_FILE = {"type": "string", "format": "binary"}
_FORM = {
    "type": "object",
    "required": ["job"],
    "additionalProperties": False,
    "properties": {
        "job": _FILE | {"description": "The job in JSON, YAML or TOML, as a file or as text."},
        "data": {
            "type": "array",
            "items": _FILE,
            "description": "Files in CSV, Stan-style JSON or npz.",
        },
    },
}


class _Part(NamedTuple):
    content: bytes
    filename: str


def upload_router(submit: Callable[[Request, Json], Awaitable[Any]], max_values: int) -> APIRouter:
    """`submit` is given the job that the files make. An npz may unpack to `max_values` values."""
    router = APIRouter()
    body = {"required": True, "content": {"multipart/form-data": {"schema": _FORM}}}

    @router.post(
        "/jobs/upload", status_code=201, response_model=Status, openapi_extra={"requestBody": body}
    )
    async def upload_job(request: Request) -> Any:
        """Starts a job from a job file and data files.

        The columns or arrays that the target uses become its `data`. All else is as in
        `POST /jobs`.
        """
        form = await _read_form(request)
        try:
            job = await run_in_threadpool(_assemble, form, max_values)
        finally:
            await form.close()
        return await submit(request, job)

    return router


async def _read_form(request: Request) -> FormData:
    if not request.headers.get("content-type", "").lower().startswith("multipart/form-data"):
        raise Refusal(422, "Content-Type", f"send multipart/form-data, as in {_USAGE}")
    try:
        return await request.form(
            max_files=_MAX_PARTS, max_fields=_MAX_PARTS, max_part_size=_MAX_TEXT_BYTES
        )
    except HTTPException as error:
        if error.status_code != 400:
            raise
        raise Refusal(422, None, f"the form cannot be read: {error.detail}") from None
    except ValueError:
        raise Refusal(422, None, f"the form is malformed: send it as in {_USAGE}") from None


def _assemble(form: FormData, max_values: int) -> Json:
    if unknown := sorted(set(form) - {"job", "data"}):
        message = f"the form has a part named {quoted(unknown[0])}: send only `job` and `data`"
        raise Refusal(422, None, message)
    jobs, files = _parts(form, "job"), _parts(form, "data")
    if len(jobs) != 1:
        raise Refusal(422, "job", f"send exactly one job, as in {_USAGE}")
    with _blaming("job"):
        job = read_job(*jobs[0])
    with _blaming("data"):
        for count, file in enumerate(files, 1):
            job = attach_data(job, *file, last=count == len(files), max_values=max_values)
    return job


def _parts(form: FormData, field: str) -> list[_Part]:
    parts = []
    for value in form.getlist(field):
        if isinstance(value, UploadFile):
            content, filename = value.file.read(), (value.filename or "")[-200:]
        elif value and not set(value) & set("\n{ "):
            message = f"is the text {quoted(value)}, not a file: with curl, put @ before its name"
            raise Refusal(422, field, message)
        else:
            content, filename = value.encode(errors="replace"), ""
        # A browser sends a file input that was left empty as a part with no name and no bytes.
        if content or filename:
            parts.append(_Part(content, filename or f"the {field}"))
    return parts


@contextlib.contextmanager
def _blaming(field: str) -> Iterator[None]:
    try:
        yield
    except FileError as error:
        raise Refusal(422, field, str(error)) from None
