"""The HTTP application."""

from collections.abc import Callable
from importlib.metadata import version

from fastapi import FastAPI

from rahmc_service.http import problems, routes
from rahmc_service.http.access import AccessLog
from rahmc_service.http.context import Service
from rahmc_service.http.guard import Guard
from rahmc_service.http.routes import openapi, operations

_DESCRIPTION = """Samples posteriors with several modes. Submit a job, wait for it, then read its
summary and draws. If the service has a token, send it as `Authorization: Bearer TOKEN`."""


def create_app(service: Service, install_page: Callable[[FastAPI], None]) -> FastAPI:
    app = FastAPI(
        title="rahmc",
        version=version("rahmc"),
        description=_DESCRIPTION,
        servers=[{"url": "."}],  # beside the document, under whatever prefix a proxy adds
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service = service
    for router in routes.ROUTERS:
        app.include_router(router, prefix="/v1")
    app.include_router(operations.unversioned)
    install_page(app)
    problems.install(app)
    openapi.install(app)
    app.add_middleware(Guard, settings=service.settings)
    app.add_middleware(AccessLog, metrics=service.metrics)
    return app
