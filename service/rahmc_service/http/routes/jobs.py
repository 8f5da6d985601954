"""Submitting jobs and steering them."""

import asyncio
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from rahmc_core.spec.job import Job
from rahmc_service.http.context import Current
from rahmc_service.http.routes.shared import (
    IdempotencyKey,
    JobId,
    body_of,
    created,
    problems,
    reply,
)
from rahmc_service.schemas import Extension, JobPage, Status

router = APIRouter(tags=["jobs"])


@router.post(
    "/jobs",
    status_code=201,
    response_model=Status,
    responses=problems(413, 422, 429, 507),
    openapi_extra=body_of(Job),
)
async def submit_job(request: Request, service: Current, key: IdempotencyKey = None) -> Response:
    """Checks all that can be known without sampling, stores the job and queues it."""
    return created(request, await service.jobs.submit(await request.body(), key))


@router.get("/jobs", response_model=JobPage, responses=problems(422))
async def list_jobs(
    service: Current,
    limit: Annotated[int, Query(ge=1, le=1000, description="The most jobs on a page.")] = 50,
    cursor: Annotated[
        int | None, Query(ge=1, lt=2**63, description="The `next_cursor` of the page before.")
    ] = None,
) -> Response:
    """Newest first. Jobs that come or go meanwhile do not shift later pages."""

    def page() -> Response:
        jobs, following = service.store.page(limit, cursor)
        return reply(JobPage(jobs=jobs, next_cursor=str(following) if following else None))

    return await asyncio.to_thread(page)


@router.get("/jobs/{id}", response_model=Status, responses=problems(404, 422))
async def get_job(
    job_id: JobId,
    service: Current,
    wait: Annotated[
        float,
        Query(
            ge=0,
            le=3600,
            allow_inf_nan=False,
            description="Hold the reply until the job ends or this many seconds pass.",
        ),
    ] = 0,
) -> Response:
    """The job's state, and its progress by chain."""
    return reply(await service.jobs.wait(job_id, wait))


@router.post("/jobs/{id}/cancel", response_model=Status, responses=problems(404, 422))
async def cancel_job(job_id: JobId, service: Current) -> Response:
    """Stops the job and keeps its draws. A job that has ended stays as it is."""
    return reply(await service.jobs.cancel(job_id))


@router.post(
    "/jobs/{id}/extend",
    response_model=Status,
    responses=problems(404, 413, 422, 429, 507),
    openapi_extra=body_of(Extension),
)
async def extend_job(
    job_id: JobId, request: Request, service: Current, key: IdempotencyKey = None
) -> Response:
    """More draws per chain, with no new warm-up: the same as if they had been asked for at first.

    A job that was cancelled or failed goes on from its `kept_draws`.
    """
    return reply(await service.jobs.extend(job_id, await request.body(), key))


@router.delete("/jobs/{id}", status_code=204, responses=problems(404, 422, 507))
async def delete_job(job_id: JobId, service: Current) -> None:
    """Stops the job, and removes it with its draws."""
    await service.jobs.delete(job_id)
