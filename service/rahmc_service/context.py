"""The parts of a running service, and how a route gets at them."""

from typing import Annotated

from fastapi import Depends, Request

from rahmc_service.jobs import Jobs
from rahmc_service.metrics import Metrics
from rahmc_service.offload import Offload
from rahmc_service.scheduler import Workshop
from rahmc_service.settings import Settings
from rahmc_service.store import Store
from rahmc_service.summaries import Summaries
from rahmc_workers import Pool


class Service:
    def __init__(self, settings: Settings, store: Store, pool: Pool, offload: Offload) -> None:
        self.settings, self.store, self.pool, self.offload = settings, store, pool, offload
        self.metrics = Metrics()
        self.workshop = Workshop(settings, store, pool, offload, self.metrics)
        self.jobs = Jobs(self.workshop)
        self.summaries = Summaries(store, self.jobs, offload)
        self.metrics.watch(store, pool, self.workshop.turns)


async def _current(request: Request) -> Service:
    return request.app.state.service


Current = Annotated[Service, Depends(_current)]
