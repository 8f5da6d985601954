"""Side processes for work that would hold the interpreter's lock, and so stall every reply.

Unlike in the standard library's pool, one call can be cancelled or can die with no harm to others.
"""

import asyncio
import os
import pickle
import socket
import subprocess
import sys
from collections.abc import Callable
from enum import Enum, auto
from typing import Any, TypeVar

import rahmc_platform
from rahmc_service.processes import forker

T = TypeVar("T")

_CALLS_PER_LANE = 4
# One thread each: results then do not depend on the machine's number of cores.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Lane(Enum):
    """Work of one kind never waits for work of another."""

    INTAKE = auto()  # parsing and checking requests
    JOBS = auto()  # what jobs need in order to go on or to end
    READING = auto()  # summaries on request, downloads and plots


class SideProcessDied(RuntimeError):
    """Twice in the same call, so the call is the likely cause."""


class _Side:
    def __init__(self, end: socket.socket) -> None:
        end.setblocking(False)
        self._end = end
        self._pid: int | None = None

    async def call(self, call: tuple[bytes, bytes]) -> tuple[Any, Exception | None]:
        self._pid = self._pid or await self._receive()
        for part in call:
            await asyncio.get_running_loop().sock_sendall(self._end, part)
        return await self._receive()

    def close(self) -> None:
        self._end.close()

    def kill(self) -> None:
        if self._pid:
            rahmc_platform.kill(self._pid)
        self.close()

    async def _receive(self) -> Any:
        (size,) = forker.LENGTH.unpack(await self._read(forker.LENGTH.size))
        return pickle.loads(await self._read(size))

    async def _read(self, size: int) -> bytearray:
        content = bytearray(size)
        rest = memoryview(content)
        while rest:
            count = await asyncio.get_running_loop().sock_recv_into(self._end, rest)
            if not count:
                raise ConnectionResetError
            rest = rest[count:]
        return content


class Offload:
    def __init__(self) -> None:
        self._lanes = {lane: asyncio.Semaphore(_CALLS_PER_LANE) for lane in Lane}
        self._idle: list[_Side] = []
        self._forker: subprocess.Popen[bytes] | None = None  # until the first call

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()
        if self._forker is None:
            return
        self._requests.close()
        rahmc_platform.kill_group(self._forker.pid)
        self._forker.wait()

    async def run(self, lane: Lane, function: Callable[..., T], *arguments: Any) -> T:
        """`function` is found by its name, and may be run twice. Cancelling kills it."""
        async with self._lanes[lane]:
            call = forker.pack((function, arguments))
            for fresh in (not self._idle, True):
                side = self._fork() if fresh else self._idle.pop()
                try:
                    result, error = await side.call(call)
                except ConnectionError:
                    side.close()
                    continue
                except BaseException:
                    side.kill()
                    raise
                self._idle.append(side)
                if error:
                    raise error
                return result
        raise SideProcessDied("a process of the service died, probably for want of memory")

    def _fork(self) -> _Side:
        if sys.platform == "win32":
            raise NotImplementedError(rahmc_platform.why_no_service())
        self._forker = self._forker or self._start_forker()
        ours, theirs = socket.socketpair()
        with theirs:
            try:
                socket.send_fds(self._requests, [b"."], [theirs.fileno()])
            except ConnectionError:
                self._requests.close()
                self._forker.wait()
                self._forker = self._start_forker()
                socket.send_fds(self._requests, [b"."], [theirs.fileno()])
        return _Side(ours)

    def _start_forker(self) -> subprocess.Popen[bytes]:
        self._requests, theirs = socket.socketpair()
        with theirs:
            return subprocess.Popen(
                [sys.executable, "-P", "-m", forker.__name__, str(theirs.fileno())],
                env=os.environ | _ONE_THREAD | {"JAX_PLATFORMS": "cpu"},
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                start_new_session=True,  # Ctrl-C is for the service alone
            )
