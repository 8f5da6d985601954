"""Answering requests until a signal comes."""

import asyncio
import contextlib
import gc
import logging
import signal
import socket
import sys
from collections.abc import Iterator

import uvicorn

from rahmc_service import web
from rahmc_service.http.app import create_app
from rahmc_service.http.context import Service
from rahmc_service.jobs import intake
from rahmc_service.processes.offload import Lane

log = logging.getLogger(__name__)

_POLL_SECONDS = 0.1
_FIRST_JOB = b"""{"target": {"kind": "expression", "parameters": {"x": {}},
"log_density": "normal_logpdf(x, 0, 1)"}}"""


class _Server(uvicorn.Server):
    def __init__(self, service: Service) -> None:
        config = uvicorn.Config(
            create_app(service, web.install),
            lifespan="off",
            ws="none",
            log_config=None,
            access_log=False,
            server_header=False,
            # Longer than clients keep a connection, so that it is never closed under a request.
            timeout_keep_alive=75,
            timeout_graceful_shutdown=3,
        )
        super().__init__(config)
        self._service = service

    @contextlib.contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Unlike uvicorn's own, this does not raise the signal again before Ray is stopped."""
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, self.handle_exit)
        yield

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        log.info("Stopping; unfinished jobs go on at the next start")
        await self._service.jobs.close()
        await super().shutdown(sockets)


async def listen(service: Service, listener: socket.socket) -> None:
    server = _Server(service)
    # Keep the event loop's waits for a writing thread, and for the collector, short.
    sys.setswitchinterval(0.001)
    gc.freeze()
    async with asyncio.TaskGroup() as group:
        upkeep = [group.create_task(work) for work in (service.pool.maintain(), _warm(service))]
        service.jobs.resume()
        listener.listen()
        host, port = listener.getsockname()[:2]
        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        log.info("Serving at %s", url, extra={"data_dir": str(service.store.directory)})
        await server.serve([listener])
        for task in upkeep:
            task.cancel()


async def _warm(service: Service) -> None:
    """So that the first job does not wait for a side process to start."""
    while not service.pool.size:  # the workers need the CPUs first
        await asyncio.sleep(_POLL_SECONDS)
    with contextlib.suppress(ValueError):  # the operator's limits may refuse even this
        await service.offload.run(Lane.INTAKE, intake.check_job, _FIRST_JOB, service.workshop.rules)
