"""Routes for the page alone. They change with it, and are no part of the public API."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic_core import to_json

from rahmc_service.errors import Refusal
from rahmc_service.http.context import Current
from rahmc_service.http.routes.shared import JobId, reply
from rahmc_service.processes.offload import Lane
from rahmc_service.web import plots, tables
from rahmc_service.web.entries import find_entry

router = APIRouter(prefix="/jobs/{id}")

Index = Annotated[int, Query(ge=0, lt=2**63)]

_CHAINS_SHOWN = 8


class _Viewed:
    """The job that a request is about."""

    def __init__(self, job_id: JobId, request: Request, service: Current) -> None:
        self._service, self._recent = service, request.app.state.recent_summaries
        self.status = service.store.status(job_id)
        array = service.store.draws(job_id)
        self.variables = array.variables
        self.stored = plots.Stored(array, self.status.chains, self.status.kept_draws)

    def chains_from(self, first: int) -> range:
        if first >= self.status.chains:
            raise Refusal(422, "first_chain", f"must be below {self.status.chains}")
        return range(first, min(first + _CHAINS_SHOWN, self.status.chains))

    async def summary(self, *, fresh: bool) -> bytes:
        return await self._recent.of(self.status, self._service.summaries, fresh=fresh)

    async def answer(self, function: Callable[..., Any], *arguments: Any) -> Response:
        try:
            return reply(await self._service.offload.run(Lane.READING, _json, function, *arguments))
        except OSError:
            self._service.store.status(self.status.id)  # a 404 if it was deleted meanwhile
            raise


Viewed = Annotated[_Viewed, Depends()]


def _json(function: Callable[..., Any], *arguments: Any) -> bytes:
    return to_json(function(*arguments), inf_nan_mode="null")


@router.get("/variables")
def get_variables(job: Viewed) -> Response:
    """The layout's variables, without its data."""
    return reply(to_json(list(job.variables.values())))


@router.get("/overview")
async def get_overview(job: Viewed, first_chain: Index = 0, fresh: bool = True) -> Response:
    shown = job.chains_from(first_chain)
    return await job.answer(tables.overview, await job.summary(fresh=fresh), job.variables, shown)


@router.get("/estimates")
async def get_estimates(
    job: Viewed,
    search: Annotated[str, Query(max_length=200)] = "",
    order: tables.Order = "model",
    offset: Index = 0,
    limit: Annotated[int, Query(ge=1, le=100)] = 20,
) -> Response:
    """From the summary behind the latest overview."""
    summary, page = await job.summary(fresh=False), slice(offset, offset + limit)
    return await job.answer(tables.estimates, summary, job.variables, search, order, page)


@router.get("/chains")
async def get_chains(job: Viewed, x: str, x_column: Index = 0, first_chain: Index = 0) -> Response:
    entry = find_entry(job.variables, x, x_column, "x")
    return await job.answer(plots.by_chain, job.stored, entry, job.chains_from(first_chain))


@router.get("/pair")
async def get_pair(
    job: Viewed, x: str, y: str, x_column: Index = 0, y_column: Index = 0
) -> Response:
    across = find_entry(job.variables, x, x_column, "x")
    up = find_entry(job.variables, y, y_column, "y")
    return await job.answer(plots.pair, job.stored, across, up)
