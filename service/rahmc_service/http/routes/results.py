"""Reading what a job has made, while it runs or after."""

import asyncio
from dataclasses import replace
from typing import Annotated, Any

from fastapi import APIRouter, Query, Response
from fastapi.responses import StreamingResponse

from rahmc_core.diagnostics.schema import Summary
from rahmc_core.spec.layout import Layout
from rahmc_service import downloads
from rahmc_service.errors import Refusal
from rahmc_service.http.context import Current
from rahmc_service.http.routes.shared import JobId, problems, reply
from rahmc_service.jobs.comparison import Comparison
from rahmc_service.schemas import Draws, DrawsQuery

router = APIRouter(tags=["results"])

_FILES: dict[str, Any] = {
    each.media_type: {"schema": {"type": "string", "format": "binary"}}
    for name, each in downloads.FORMATS.items()
    if name != "json"
}

_MOST_COMPARED = 100
_Mode = Annotated[
    int | None,
    Query(description="A mode's `index`. `variables` is then from that mode's draws alone."),
]
_Compared = Annotated[list[str], Query(description="A job's id. Give two or more.")]


@router.get("/jobs/{id}/summary", response_model=Summary, responses=problems(404, 422))
async def get_summary(job_id: JobId, service: Current, mode: _Mode = None) -> Response:
    """The verdict, warnings, estimates and modes, from the draws that every chain has so far."""
    summaries = service.summaries
    return reply(await (summaries.of(job_id) if mode is None else summaries.of_mode(job_id, mode)))


@router.get("/comparison", response_model=Comparison, responses=problems(404, 422))
async def get_comparison(service: Current, job: _Compared) -> Response:
    """Jobs ranked by their evidence, with log Bayes factors, probabilities and their errors."""
    if not 2 <= len(job) == len(set(job)) <= _MOST_COMPARED:
        mend = f"name 2 to {_MOST_COMPARED} different jobs, as in ?job=A&job=B"
        raise Refusal(422, "job", mend)
    return reply(await service.summaries.compared(job))


@router.get("/jobs/{id}/layout", response_model=Layout, responses=problems(404, 422))
async def get_layout(job_id: JobId, service: Current) -> Response:
    """Each recorded variable's name, shape and role, with the labels and data for ArviZ."""
    return reply(await asyncio.to_thread(service.store.document, job_id, "layout"))


@router.get(
    "/jobs/{id}/draws",
    response_model=Draws,
    responses={200: {"content": _FILES}, **problems(404, 422, 507)},
)
async def get_draws(
    job_id: JobId, query: Annotated[DrawsQuery, Query()], service: Current
) -> Response:
    """The draws that every chain has so far. Later requests give the same ones, and more."""
    status = service.store.status(job_id)
    selection = downloads.select(status, service.store.draws(job_id), query)
    if query.format == "netcdf" and status.ended and selection.is_whole(status):
        selection = replace(selection, summary=await service.summaries.of(job_id))
    chosen = downloads.FORMATS[query.format]
    content = await downloads.begin(chosen.stream(selection, service.store, service.offload))
    attachment = {"Content-Disposition": f'attachment; filename="{status.id}.{chosen.suffix}"'}
    headers = None if query.format == "json" else attachment
    return StreamingResponse(content, headers=headers, media_type=chosen.media_type)
