"""Which job gets the next free worker.

Jobs take turns, a segment at a time. A newcomer starts ahead of those that were just served, and
keeps its place for its first few seconds of work. So small jobs end quickly, in order of arrival,
and a long job is never starved: it goes ahead of all that arrive a little after its last turn.
"""

import asyncio
import heapq
import itertools
import time
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import Protocol

# Both in segments.
_HEAD_START = 3
_ALLOWANCE = 4
# The pool does not announce a new worker. A worker that is freed is handed on at once.
_NEW_WORKER_SECONDS = 0.05


class Workers(Protocol):
    @property
    def size(self) -> int: ...
    def demand(self, tasks: int) -> None: ...


@dataclass(eq=False)
class Share:
    """One job's standing."""

    place: float  # a time; the earliest goes first
    allowance: float  # seconds of work left before it has to take turns
    waiting: deque[asyncio.Future[None]] = field(default_factory=deque)


class Turns:
    def __init__(self, workers: Workers, segment_seconds: float) -> None:
        self._workers, self._segment_seconds = workers, segment_seconds
        self._line: list[tuple[float, int, Share]] = []  # a heap of the shares that are waiting
        self._tickets = itertools.count()
        self._timer: asyncio.TimerHandle | None = None
        self._wanted = 0
        self.busy = 0

    @property
    def waiting(self) -> int:
        return self._wanted - self.busy

    def new_share(self) -> Share:
        seconds = self._segment_seconds
        return Share(time.monotonic() - _HEAD_START * seconds, _ALLOWANCE * seconds)

    @asynccontextmanager
    async def turn(self, share: Share, *, first: bool = False) -> AsyncIterator[None]:
        """Holds one worker. `first` goes ahead of the job's own other tasks."""
        granted = asyncio.get_running_loop().create_future()
        if not share.waiting:
            self._join(share)
        (share.waiting.appendleft if first else share.waiting.append)(granted)
        self._wanted += 1
        self._grant()
        began = None
        try:
            await granted
            began = time.monotonic()
            yield
        finally:
            self._wanted -= 1
            if began is not None:
                share.allowance -= time.monotonic() - began
            if not granted.cancelled():
                self.busy -= 1
            self._grant()

    def _join(self, share: Share) -> None:
        heapq.heappush(self._line, (share.place, next(self._tickets), share))

    def _grant(self) -> None:
        while self._line and self.busy < self._workers.size:
            share = heapq.heappop(self._line)[-1]
            granted = share.waiting.popleft()
            if not granted.cancelled():
                granted.set_result(None)
                self.busy += 1
                if share.allowance <= 0:
                    share.place = time.monotonic()
            if share.waiting:
                self._join(share)
        self._workers.demand(self._wanted)
        if self._line and not self._timer:
            self._timer = asyncio.get_running_loop().call_later(_NEW_WORKER_SECONDS, self._look)

    def _look(self) -> None:
        self._timer = None
        self._grant()
