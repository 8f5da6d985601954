"""Routes for the operator."""

from fastapi import APIRouter, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from rahmc_service.errors import Refusal
from rahmc_service.http.context import Current
from rahmc_service.http.routes.shared import problems, reply
from rahmc_service.schemas import Health

router = APIRouter(tags=["operations"])
unversioned = APIRouter(include_in_schema=False)


@router.get("/health", response_model=Health, responses=problems(503, guarded=False))
async def get_health(request: Request, service: Current) -> Response:
    """200 once jobs can run. It needs no token."""
    if not service.pool.size:
        cause = f". The cause: {service.pool.trouble}" if service.pool.trouble else ""
        raise Refusal(503, None, f"no worker is ready yet; jobs are taken, and wait for one{cause}")
    return reply(Health(version=request.app.version, workers=service.pool.size))


@unversioned.get("/metrics")
def get_metrics(service: Current) -> Response:
    return Response(generate_latest(service.metrics.registry), media_type=CONTENT_TYPE_LATEST)
