"""`POST /jobs/upload`: a job from its files, for curl and the web page."""

import json
from typing import NamedTuple

from fastapi import APIRouter, Request, Response
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException

from rahmc_service.datafiles import FileError, attach_data, read_job
from rahmc_service.datafiles.errors import UnknownNameError, quoted
from rahmc_service.errors import Refusal
from rahmc_service.http.context import Current
from rahmc_service.http.routes.shared import IdempotencyKey, problems, reply
from rahmc_service.processes.offload import Lane
from rahmc_service.schemas import Status

router = APIRouter(tags=["jobs"])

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
_BODY = {"required": True, "content": {"multipart/form-data": {"schema": _FORM}}}


class _Part(NamedTuple):
    content: bytes
    filename: str


@router.post(
    "/jobs/upload",
    status_code=201,
    response_model=Status,
    responses=problems(413, 422, 429, 507),
    openapi_extra={"requestBody": _BODY},
)
async def upload_job(request: Request, service: Current, key: IdempotencyKey = None) -> Response:
    """Starts a job from a job file and data files.

    The columns or arrays that the target uses become its `data`. All else is as in `POST /jobs`.
    """
    form = await _read_form(request)
    try:
        if unknown := sorted(set(form) - {"job", "data"}):
            message = f"the form has a part named {quoted(unknown[0])}: send only `job` and `data`"
            raise Refusal(422, None, message)
        jobs, files = await _parts(form, "job"), await _parts(form, "data")
    finally:
        await form.close()
    if len(jobs) != 1:
        raise Refusal(422, "job", f"send exactly one job, as in {_USAGE}")
    most = service.settings.max_array_elements
    body = await service.offload.run(Lane.INTAKE, _assemble, jobs[0], files, most)
    status = await service.jobs.submit(body, key)
    response = reply(status, 201)
    response.headers["Location"] = f"/v1/jobs/{status.id}"
    return response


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


async def _parts(form: FormData, field: str) -> list[_Part]:
    parts = []
    for value in form.getlist(field):
        if isinstance(value, UploadFile):
            content, filename = await value.read(), (value.filename or "")[-200:]
        elif value and not set(value) & set("\n{ "):
            message = f"is the text {quoted(value)}, not a file: with curl, put @ before its name"
            raise Refusal(422, field, message)
        else:
            content, filename = value.encode(errors="replace"), ""
        # A browser sends a file input that was left empty as a part with no name and no bytes.
        if content or filename:
            parts.append(_Part(content, filename or f"the {field}"))
    return parts


def _assemble(job_part: _Part, files: list[_Part], max_values: int) -> bytes:
    field = "job"
    try:
        job = read_job(*job_part)
        field = "data"
        for count, file in enumerate(files, 1):
            job = attach_data(job, *file, last=count == len(files), max_values=max_values)
    except UnknownNameError as error:
        raise Refusal(422, error.field, str(error)) from None
    except FileError as error:
        raise Refusal(422, field, str(error)) from None
    return json.dumps(job, default=str, separators=(",", ":")).encode()  # TOML has dates.
