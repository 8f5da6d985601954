"""Targets apart from any job."""

import asyncio

from fastapi import APIRouter, Request, Response

from rahmc_core.spec.descriptions import Evaluation
from rahmc_core.spec.errors import SamplingError
from rahmc_service.errors import Refusal
from rahmc_service.http.context import Current
from rahmc_service.http.routes.shared import body_of, problems, reply
from rahmc_service.jobs import intake
from rahmc_service.processes.offload import Lane
from rahmc_service.schemas import Catalogue, Point
from rahmc_workers import WorkerCrashed, WorkerHung, WorkerLost

router = APIRouter(tags=["targets"])

_WORKER_SECONDS = 30.0


@router.get("/targets", response_model=Catalogue, responses=problems())
async def list_targets(service: Current) -> Response:
    """The built-in targets with their options, and the plugins that jobs may name."""
    builtins = await service.offload.run(Lane.INTAKE, intake.builtins)
    return reply(Catalogue(targets=builtins, plugins=sorted(service.settings.plugins)))


@router.post(
    "/targets/evaluate",
    response_model=Evaluation,
    responses=problems(413, 422, 503),
    openapi_extra=body_of(Point),
)
async def evaluate_target(request: Request, service: Current) -> Response:
    """The log density and its gradient at one point, for debugging a model."""
    arguments = (await request.body(), service.workshop.rules)
    asked = await service.offload.run(Lane.INTAKE, intake.check_point, *arguments)
    work = asyncio.ensure_future(service.pool.evaluate(asked.target, asked.point))
    try:
        while not (await asyncio.wait([work], timeout=_WORKER_SECONDS))[0]:
            if not service.pool.size:
                raise WorkerLost("no worker is ready")
        return reply(work.result())
    except (SamplingError, WorkerCrashed, WorkerHung) as error:
        raise Refusal(422, "target", str(error)) from None
    except WorkerLost as error:
        raise Refusal(503, None, f"{error}: try again") from None
    finally:
        work.cancel()
