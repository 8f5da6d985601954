"""The HTTP application."""

from importlib.metadata import version

from fastapi import FastAPI

from rahmc_service import problems, routes, web
from rahmc_service.access import AccessLog
from rahmc_service.context import Service
from rahmc_service.guard import Guard
from rahmc_service.routes import openapi, operations

_DESCRIPTION = """Samples posteriors with several modes. Submit a job, wait for it, then read its
summary and draws. If the service has a token, send it as `Authorization: Bearer TOKEN`."""


def create_app(service: Service) -> FastAPI:
    app = FastAPI(
        title="rahmc",
        version=version("rahmc"),
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    for router in routes.ROUTERS:
        app.include_router(router, prefix="/v1")
    app.include_router(operations.unversioned)
    web.install(app)
    problems.install(app)
    openapi.install(app)
    app.add_middleware(Guard, settings=service.settings)
    app.add_middleware(AccessLog, metrics=service.metrics)
    return app
