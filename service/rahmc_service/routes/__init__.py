"""The routes under /v1."""

from rahmc_service.routes import jobs, operations, results, targets

ROUTERS = (jobs.router, results.router, targets.router, operations.router)
