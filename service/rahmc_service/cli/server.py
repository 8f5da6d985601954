"""Starting the service, and stopping it so that no process is left."""

import asyncio
import contextlib
import logging
import signal
import socket
from collections.abc import Iterator
from types import FrameType

from rahmc_service.errors import StartupError
from rahmc_service.observability import logs
from rahmc_service.processes.offload import Offload
from rahmc_service.settings import Settings, is_loopback
from rahmc_service.store import Store
from rahmc_service.store.checkpoint import open_store
from rahmc_workers import Pool, PoolOptions, RayUnavailable

log = logging.getLogger(__name__)

_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def serve(settings: Settings) -> None:
    """Returns after SIGINT or SIGTERM. Call it on the main thread."""
    if settings.token is None and not is_loopback(settings.host):
        raise StartupError(
            f"listening on {settings.host} would let anyone in: "
            "set RAHMC_TOKEN to a long secret, or listen on 127.0.0.1"
        )
    logs.configure(settings)
    with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as opened:
        opened.enter_context(_interrupted_once())
        store = opened.enter_context(open_store(settings.data_dir))
        listener = opened.enter_context(_bind(settings.host, settings.port))
        offload = opened.enter_context(contextlib.closing(Offload()))
        pool = opened.enter_context(contextlib.closing(_pool(settings, store)))
        try:
            pool.launch()
            # These take a second to load, in which Ray starts.
            from rahmc_service.cli.listening import listen
            from rahmc_service.http.context import Service

            pool.start()
        except RayUnavailable as error:
            raise StartupError(str(error)) from None
        service = Service(settings, store, pool, offload)
        opened.enter_context(service.workshop.writers)
        asyncio.run(listen(service, listener))
    log.info("Stopped")


def _pool(settings: Settings, store: Store) -> Pool:
    options = PoolOptions(
        workers=settings.workers,
        ray_address=settings.ray_address,
        cache_dir=(settings.cache_dir or store.directory / "programs").expanduser(),
        plugins=settings.plugins,
        limits=settings.limits,
        segment_timeout=settings.segment_timeout,
    )
    return Pool(options)


@contextlib.contextmanager
def _bind(host: str, port: int) -> Iterator[socket.socket]:
    """Before Ray starts, so that a port in use is reported at once."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # With the protocol named, asyncio turns off Nagle's delay on each connection.
    with socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP) as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            listener.bind((host, port))
        except (OSError, TypeError) as error:
            reason = getattr(error, "strerror", None) or error
            raise StartupError(
                f"cannot listen on {host}:{port}: {reason}. Choose another --host or --port"
            ) from None
        yield listener


@contextlib.contextmanager
def _interrupted_once() -> Iterator[None]:
    """Either signal ends the start-up, and no later one cuts the clean-up short."""

    def interrupt(_number: int, _frame: FrameType | None) -> None:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    usual = {number: signal.signal(number, interrupt) for number in _STOP_SIGNALS}
    try:
        yield
    finally:
        for number, handler in usual.items():
            signal.signal(number, handler)
