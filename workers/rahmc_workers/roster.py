"""Who is warm, who is free, and who is waiting for whom."""

import asyncio
import time
from collections import deque
from dataclasses import dataclass, field

from rahmc_workers.link import Link
from rahmc_workers.messages import KEPT_JOBS, Greeting


@dataclass(eq=False)
class Worker:
    """The pool's record of one warm actor."""

    link: Link
    number: int
    greeting: Greeting
    jobs: deque[str] = field(default_factory=lambda: deque(maxlen=KEPT_JOBS))
    heard_at: float = field(default_factory=time.monotonic)


class Roster:
    def __init__(self) -> None:
        self.warm: set[Worker] = set()
        self.idle: list[Worker] = []  # the longest idle first
        self._urgent: deque[asyncio.Future[Worker]] = deque()
        self._ordinary: deque[asyncio.Future[Worker]] = deque()

    @property
    def load(self) -> int:
        """Calls that are running or waiting."""
        return len(self.warm) - len(self.idle) + len(self._urgent) + len(self._ordinary)

    def add(self, worker: Worker) -> None:
        self.warm.add(worker)
        self.release(worker)

    def retire(self, worker: Worker) -> None:
        self.warm.discard(worker)
        if worker in self.idle:
            self.idle.remove(worker)
        worker.link.tell("kill", worker.number)

    async def acquire(self, job_id: str | None) -> Worker:
        """A call for no job has a person waiting on it, and goes ahead of the segments."""
        if self.idle:
            # Failing one that has the job, the last used is likeliest to have its programs.
            worker = next((w for w in reversed(self.idle) if job_id in w.jobs), self.idle[-1])
            self.idle.remove(worker)
            return worker
        line = self._ordinary if job_id else self._urgent
        turn = asyncio.get_running_loop().create_future()
        line.append(turn)
        try:
            return await turn
        except asyncio.CancelledError:
            if turn in line:
                line.remove(turn)
            elif not turn.cancelled():
                self.release(turn.result())
            raise

    def release(self, worker: Worker) -> None:
        if worker not in self.warm:
            return
        worker.heard_at = time.monotonic()
        while line := self._urgent or self._ordinary:
            turn = line.popleft()
            if not turn.cancelled():
                turn.set_result(worker)
                return
        self.idle.append(worker)
