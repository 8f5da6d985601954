"""Routes for the page alone. They change with it, and are no part of the public API."""

import math
from collections.abc import Callable
from itertools import islice
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import NonNegativeInt, TypeAdapter, ValidationError, conlist
from pydantic_core import to_json

from rahmc_client.plots.entries import MOST_SHOWN
from rahmc_service.errors import Refusal
from rahmc_service.http.context import Current
from rahmc_service.http.routes.shared import IdempotencyKey, JobId, reply
from rahmc_service.processes.offload import Lane
from rahmc_service.web import corner, model, plots, probabilities, remedies, tables
from rahmc_service.web.entries import Coords, Entry, entries_of, find_entry
from rahmc_service.web.overview import overview
from rahmc_service.web.solutions import Solved

router = APIRouter()

Index = Annotated[int, Query(ge=0, lt=2**63)]
Mode = Annotated[int | None, Query(ge=-1, lt=2**63)]

_CHAINS_SHOWN = 8
_SEARCHED_ENTRIES = 200  # for divergences; each is read whole
_PICTURES = {"png": "image/png", "svg": "image/svg+xml", "pdf": "application/pdf"}
_ENTRIES = TypeAdapter(conlist(tuple[str, NonNegativeInt], min_length=1, max_length=MOST_SHOWN))


class _Viewed:
    """The job that a request is about."""

    def __init__(
        self,
        job_id: JobId,
        request: Request,
        service: Current,
        mode: Mode = None,
        by: Literal["mode", "solution"] = "mode",
    ) -> None:
        self._service, self._recent = service, request.app.state.recent_summaries
        self.status = service.store.status(job_id)
        array = service.store.draws(job_id)
        self.variables = array.variables
        self.by_solution = by == "solution"
        self._stored = plots.Stored(array, self.status.chains, self.status.kept_draws, mode)

    async def stored(self) -> plots.Stored:
        if not self.by_solution:
            return self._stored
        solved = await self.work(Solved.of, await self.summary(fresh=False))
        return self._stored._replace(solved=solved)

    def chains_from(self, first: int) -> range:
        if first >= self.status.chains:
            raise Refusal(422, "first_chain", f"must be below {self.status.chains}")
        return range(first, min(first + _CHAINS_SHOWN, self.status.chains))

    async def summary(self, *, fresh: bool) -> bytes:
        return await self._recent.of(self.status, self._service.summaries, fresh=fresh)

    async def coords(self) -> Coords:
        if not any(variable.dims for variable in self.variables.values()):
            return {}
        return await self.work(model.coords_of, self._service.store.directory, self.status.id)

    async def entries(self, *asked: tuple[str, int, str]) -> list[Entry]:
        coords = await self.coords()
        return [find_entry(self.variables, coords, *own) for own in asked]

    async def answer(self, function: Callable[..., Any], *arguments: Any) -> Response:
        return reply(await self.work(_json, function, *arguments))

    async def work(self, function: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return await self._service.offload.run(Lane.READING, function, *arguments)
        except OSError:
            self._service.store.status(self.status.id)  # a 404 if it was deleted meanwhile
            raise


Viewed = Annotated[_Viewed, Depends()]


def _json(function: Callable[..., Any], *arguments: Any) -> bytes:
    return to_json(function(*arguments), inf_nan_mode="null")


@router.get("/jobs/{id}/variables")
def get_variables(job: Viewed) -> Response:
    """The layout's variables, without its data."""
    return reply(to_json(list(job.variables.values())))


@router.get("/jobs/{id}/overview")
async def get_overview(job: Viewed, first_chain: Index = 0, fresh: bool = True) -> Response:
    shown = job.chains_from(first_chain)
    summary = await job.summary(fresh=fresh)
    arguments = summary, job.variables, await job.coords(), shown, job.by_solution
    return await job.answer(overview, *arguments)


@router.get("/jobs/{id}/estimates")
async def get_estimates(
    job: Viewed,
    service: Current,
    search: Annotated[str, Query(max_length=200)] = "",
    order: tables.Order = "model",
    offset: Index = 0,
    limit: Annotated[int, Query(ge=1, le=100)] = 20,
) -> Response:
    """From the summary behind the latest overview."""
    summary, page = await job.summary(fresh=False), slice(offset, offset + limit)
    stored, coords = await job.stored(), await job.coords()
    if stored.mode is not None and not stored.solved:
        summary = await service.summaries.of_mode(job.status.id, stored.mode)
    return await job.answer(tables.estimates, summary, stored, coords, search, order, page)


@router.get("/jobs/{id}/probabilities")
async def get_probabilities(
    job: Viewed, page: Annotated[int, Query(ge=0, lt=2**32)] = 0
) -> Response:
    return await job.answer(probabilities.page_of, await job.stored(), await job.coords(), page)


@router.get("/jobs/{id}/chains")
async def get_chains(job: Viewed, x: str, x_column: Index = 0, first_chain: Index = 0) -> Response:
    (entry,) = await job.entries((x, x_column, "x"))
    return await job.answer(plots.by_chain, await job.stored(), entry, job.chains_from(first_chain))


@router.get("/jobs/{id}/pair")
async def get_pair(
    job: Viewed, x: str, y: str, x_column: Index = 0, y_column: Index = 0
) -> Response:
    across, up = await job.entries((x, x_column, "x"), (y, y_column, "y"))
    return await job.answer(plots.pair, await job.stored(), across, up)


@router.get("/jobs/{id}/divergent")
async def get_divergent(job: Viewed) -> Response:
    parameters = [own for own in job.variables.values() if own.role == "parameter"]
    parameters.sort(key=lambda own: math.prod(own.shape))  # a funnel's neck is mostly a scalar
    entries = list(islice(entries_of(parameters, await job.coords()), _SEARCHED_ENTRIES))
    return await job.answer(plots.where_divergent, await job.stored(), entries)


@router.get("/jobs/{id}/corner")
async def get_corner(job: Viewed, entries: str, format: Literal["png", "svg", "pdf"]) -> Response:
    """`entries` is a JSON list of names, each with a column."""
    try:
        asked = [(*own, "entries") for own in _ENTRIES.validate_json(entries)]
    except ValidationError:
        raise Refusal(422, "entries", f"list 1 to {MOST_SHOWN} names, each with a column") from None
    arguments = await job.stored(), await job.entries(*asked), await job.summary(fresh=False)
    picture = await job.work(corner.picture, *arguments, format)
    return Response(picture, media_type=_PICTURES[format])


@router.get("/jobs/{id}/model")
async def get_model(job: Viewed, service: Current) -> Response:
    return await job.answer(model.outline, service.store.directory, job.status.id)


@router.get("/jobs/{id}/request")
def get_request(job: Viewed, service: Current) -> Response:
    """The job as it was sent, data and all."""
    return reply(service.store.document(job.status.id, "request"))


@router.get("/jobs/{id}/remedies")
async def get_remedies(job: Viewed, service: Current) -> Response:
    return await job.answer(remedies.offered, service.store.directory, job.status.id)


@router.post("/jobs/{id}/again")
async def run_again(
    job: Viewed, service: Current, setting: str, key: IdempotencyKey = None
) -> Response:
    """Starts a new job, with one of the remedies."""
    body = await job.work(remedies.mended, service.store.directory, job.status.id, setting)
    return reply(await service.jobs.submit(body, key))


@router.get("/functions")
async def get_functions(service: Current) -> Response:
    return reply(await service.offload.run(Lane.INTAKE, _json, model.functions))
