"""Routes that take files, for curl and the web page."""

import json
from typing import Any, NamedTuple

from fastapi import APIRouter, Request, Response
from starlette.datastructures import FormData, UploadFile
from starlette.exceptions import HTTPException

from rahmc_service.datafiles import FileError, Options, Preview, attach_data, preview_data, read_job
from rahmc_service.datafiles.errors import FaultyExpressionError, listed, quoted
from rahmc_service.datafiles.names import split_names
from rahmc_service.errors import Refusal
from rahmc_service.http.context import Current
from rahmc_service.http.routes.shared import IdempotencyKey, created, problems, reply
from rahmc_service.processes.offload import Lane
from rahmc_service.schemas import Status
from rahmc_service.settings import MOST_STORED_BYTES, Settings

router = APIRouter(tags=["jobs"])

_MAX_PARTS = 100
_MAX_TEXT_BYTES = 16_000_000
_USAGE = "curl --form job=@job.yaml --form data=@data.csv"
_FILE = {"type": "string", "format": "binary"}
_READING = {
    "columns": {"type": "string", "description": "Names for the columns, as in `t,y,e`."},
    "sheet": {"type": "string", "description": "Of a workbook, by name or by number from 1."},
}
_FORM = {
    "type": "object",
    "required": ["job"],
    "additionalProperties": False,
    "properties": {
        "job": _FILE | {"description": "The job in JSON, YAML or TOML; or a .stan file."},
        "data": {
            "type": "array",
            "items": _FILE,
            "description": "Tables, workbooks, JSON or NumPy's arrays.",
        },
    }
    | _READING,
}
_PREVIEW_FORM = _FORM | {"required": ["data"], "properties": {"data": _FILE} | _READING}


def _body(form: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": {"multipart/form-data": {"schema": form}}}}


class _Part(NamedTuple):
    content: bytes
    filename: str


@router.post(
    "/jobs/upload",
    status_code=201,
    response_model=Status,
    responses=problems(413, 422, 429, 507),
    openapi_extra=_body(_FORM),
)
async def upload_job(request: Request, service: Current, key: IdempotencyKey = None) -> Response:
    """Starts a job from a job file and data files.

    The columns or arrays that the target uses become its `data`. All else is as in `POST /jobs`.
    """
    jobs, files, options = await _received(request, service.settings, _FORM)
    if len(jobs) != 1:
        raise Refusal(422, "job", f"send exactly one job, as in {_USAGE}")
    body = await service.offload.run(Lane.INTAKE, _assemble, jobs[0], files, options)
    return created(request, await service.jobs.submit(body, key))


@router.post(
    "/data/preview",
    response_model=Preview,
    responses=problems(413, 422),
    openapi_extra=_body(_PREVIEW_FORM),
)
async def preview_file(request: Request, service: Current) -> Response:
    """What one data file is read as: names, types, rows, first and last values, skipped lines."""
    _, files, options = await _received(request, service.settings, _PREVIEW_FORM)
    if len(files) != 1:
        raise Refusal(422, "data", "send exactly one file, as in curl --form data=@data.csv")
    try:
        return reply(await service.offload.run(Lane.INTAKE, preview_data, *files[0], options))
    except FileError as error:
        raise Refusal(422, "data", str(error)) from None


async def _received(
    request: Request, settings: Settings, schema: dict[str, Any]
) -> tuple[list[_Part], list[_Part], Options]:
    form, known = await _read_form(request), schema["properties"]
    try:
        if unknown := sorted(form.keys() - known):
            message = f"the form has a part named {quoted(unknown[0])}: send only {listed(known)}"
            raise Refusal(422, None, message)
        columns, sheet = (form.get(name) for name in _READING)
        if isinstance(columns, UploadFile) or isinstance(sheet, UploadFile):
            raise Refusal(422, None, "`columns` and `sheet` are text: send them with no @")
        most = settings.max_array_elements, settings.max_unpacked_bytes
        options = Options(split_names(columns), sheet, *most)
        return await _parts(form, "job"), await _parts(form, "data"), options
    finally:
        await form.close()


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


def _assemble(job_part: _Part, files: list[_Part], options: Options) -> bytes:
    field = "job"
    try:
        job = read_job(*job_part)
        field = "data"
        for count, file in enumerate(files, 1):
            job = attach_data(job, *file, options, last=count == len(files))
    except FaultyExpressionError as error:
        raise Refusal(422, error.field, error.message) from None
    except FileError as error:
        raise Refusal(422, field, str(error)) from None
    body = json.dumps(job, default=str, separators=(",", ":")).encode()  # TOML has dates.
    if len(body) > MOST_STORED_BYTES:
        message = (
            f"the job takes {len(body):,} bytes as JSON, and the store holds at most "
            f"{MOST_STORED_BYTES:,} for one: send fewer values, or round them"
        )
        raise Refusal(413, "data", message)
    return body
