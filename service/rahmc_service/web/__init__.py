"""The web page, the API's reference, and the routes that thin and page results for the page."""

from fastapi import FastAPI

from rahmc_service.web import files, routes
from rahmc_service.web.recent import RecentSummaries

__all__ = ["install"]


def install(app: FastAPI) -> None:
    app.state.recent_summaries = RecentSummaries()
    app.include_router(routes.router, prefix="/v1/page", include_in_schema=False)
    app.include_router(files.router, include_in_schema=False)
    app.mount("/static", files.Assets())
