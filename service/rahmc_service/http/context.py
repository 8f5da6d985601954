"""The parts of a running service, and how a route gets at them."""

from typing import Annotated

from fastapi import Depends, Request

from rahmc_service.jobs.lifecycle import Jobs
from rahmc_service.jobs.scheduler import Workshop
from rahmc_service.jobs.summaries import Summaries
from rahmc_service.observability.metrics import Metrics, Readings
from rahmc_service.processes.offload import Offload
from rahmc_service.settings import Settings
from rahmc_service.store import Store
from rahmc_workers import Pool


class Service:
    def __init__(self, settings: Settings, store: Store, pool: Pool, offload: Offload) -> None:
        self.settings, self.store, self.pool, self.offload = settings, store, pool, offload
        self.metrics = Metrics()
        self.workshop = Workshop(settings, store, pool, offload, self.metrics)
        self.jobs = Jobs(self.workshop)
        self.summaries = Summaries(store, self.jobs, offload)
        self.metrics.watch(self._readings)

    def _readings(self) -> Readings:
        turns = self.workshop.turns
        return Readings(
            jobs=self.store.count_by_state(),
            workers=self.pool.size,
            busy_workers=turns.busy,
            waiting_tasks=turns.waiting,
            compilations=self.pool.compilations,
            data_dir=self.store.directory,
        )


async def _current(request: Request) -> Service:
    return request.app.state.service


Current = Annotated[Service, Depends(_current)]
