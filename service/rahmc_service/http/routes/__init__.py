"""The routes under /v1."""

from rahmc_service.http.routes import jobs, operations, results, targets, upload

ROUTERS = (upload.router, jobs.router, results.router, targets.router, operations.router)
