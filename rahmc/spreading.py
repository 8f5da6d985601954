"""Three places to call a likelihood: in this process, in processes of ours, or in a pool."""

import contextlib
import queue
import sys
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from rahmc.channel import Child
from rahmc.copies import Answer, NoCopy, Parcel
from rahmc_client.likelihood import LikelihoodError
from rahmc_workers.launcher import WORKER_ENVIRONMENT

# How often a wait looks at the clock, and for a worker that died.
_LOOK_SECONDS = 0.1
# Another process takes about this long to load, so quicker work is better off without.
_SECONDS_ALONE = 0.5
# Rows that take down this many workers are to blame for it.
_ATTEMPTS = 3


class Meter(Protocol):
    """Both methods raise if the job must stop."""

    calls: int

    def spend(self, calls: int) -> None: ...
    def look(self) -> None: ...


class Spread(Protocol):
    workers: int

    def map(self, parcel: Parcel, pieces: Sequence[np.ndarray]) -> Sequence[Answer]: ...


class InPlace:
    workers = 1

    def __init__(self, meter: Meter) -> None:
        self._meter = meter

    def map(self, parcel: Parcel, pieces: Sequence[np.ndarray]) -> Sequence[Answer]:
        return [self._call(parcel, piece) for piece in pieces]

    def _call(self, parcel: Parcel, piece: np.ndarray) -> Answer:
        self._meter.spend(len(piece))
        return parcel(piece)


class OverPool:
    """`map` is called on the user's own thread, as MPI needs."""

    def __init__(self, meter: Meter, pool: Any, workers: int) -> None:
        self._meter, self._pool, self.workers = meter, pool, workers

    def map(self, parcel: Parcel, pieces: Sequence[np.ndarray]) -> Sequence[Answer]:
        """A pool's workers cannot be told apart, so each is sent the model when it lacks it."""
        self._meter.spend(sum(map(len, pieces)))
        answers = self._map(parcel.light(), pieces)
        if lacking := [place for place, own in enumerate(answers) if isinstance(own, NoCopy)]:
            again = self._map(parcel, [pieces[place] for place in lacking])
            for place, answer in zip(lacking, again, strict=True):
                answers[place] = answer
                self._meter.calls -= len(pieces[place]) * isinstance(answer, NoCopy)
        return answers

    def _map(self, parcel: Parcel, pieces: Sequence[np.ndarray]) -> list[Answer]:
        try:
            answers = list(self._pool.map(parcel, pieces))
        except Exception as error:
            raise LikelihoodError(f"the pool failed: {type(error).__name__}: {error}") from error
        if len(answers) != len(pieces) or not all(isinstance(own, Answer) for own in answers):
            raise LikelihoodError("the pool's `map` must give one result for each item, in order")
        return answers


def width_of(pool: Any) -> int | None:
    """As schwimmbad, mpi4py, multiprocessing and concurrent.futures each name it."""
    for name in ("size", "num_workers", "_processes", "_max_workers"):
        size = getattr(pool, name, None)
        size = size() if callable(size) else size
        if isinstance(size, int | np.integer) and size > 0:
            return int(size)
    return None


class OverProcesses:
    """Each takes the next piece when it is free. One that is lost costs its own piece only."""

    def __init__(self, meter: Meter, workers: int, announce: Callable[[int], None]) -> None:
        """`announce` gets the id of each new process, before that has any work."""
        self._meter, self.workers, self._announce = meter, workers, announce
        self._events: queue.SimpleQueue[tuple[_Worker, Any]] = queue.SimpleQueue()
        self._started: list[_Worker] = []
        self._seconds = 0.0
        self._start()

    def map(self, parcel: Parcel, pieces: Sequence[np.ndarray]) -> Sequence[Answer]:
        answers: dict[int, Answer] = {}
        waiting, losses = deque(range(len(pieces))), Counter[int | None]()
        while len(answers) < len(pieces):
            self._hand_out(parcel, pieces, waiting)
            worker, reply = self._next_event()
            place, worker.place, worker.busy = worker.place, None, False
            if reply is None:
                self._started.remove(worker)
                worker.child.close()
                losses[place] += 1
                if losses[place] >= _ATTEMPTS * (self.workers if place is None else 1):
                    raise WorkerDied(None if place is None else pieces[place])
                waiting.extendleft([] if place is None else [place])
            elif place is not None:
                answers[place] = reply[0]
            elif isinstance(reply[0], NoCopy) and worker.parcel is parcel:
                answers |= dict.fromkeys(waiting, reply[0])
                waiting.clear()
        return [answers[place] for place in range(len(pieces))]

    def close(self) -> None:
        while self._started:
            self._started.pop().child.close()

    def _hand_out(self, parcel: Parcel, pieces: Sequence[np.ndarray], waiting: deque[int]) -> None:
        while len(self._started) < (self.workers if self._seconds > _SECONDS_ALONE else 1):
            self._start()
        for worker in self._started:
            if worker.busy:
                continue
            if worker.parcel is not parcel:  # no row waits for a worker that is still loading
                worker.parcel, worker.busy = parcel, True
                worker.child.send(parcel, pieces[0][:0])
            elif waiting:
                self._meter.spend(len(pieces[waiting[0]]))
                worker.place, worker.busy = waiting.popleft(), True
                worker.child.send(parcel.light(), pieces[worker.place])

    def _next_event(self) -> tuple["_Worker", Any]:
        began = time.monotonic()
        try:
            while True:
                with contextlib.suppress(queue.Empty):
                    worker, reply = self._events.get(timeout=_LOOK_SECONDS)
                    if worker in self._started:
                        return worker, reply
                self._meter.look()
                for worker in self._started:
                    if worker.child.died:
                        return worker, None
        finally:
            if self._started[0].place is not None:
                self._seconds += time.monotonic() - began

    def _start(self) -> None:
        self._started.append(worker := _Worker(self._events))
        self._announce(worker.child.pid)


class WorkerDied(Exception):
    """Again and again: on these `rows`, or with none while it loaded the likelihood."""

    def __init__(self, rows: np.ndarray | None) -> None:
        super().__init__()
        self.rows = rows


class _Worker:
    def __init__(self, events: queue.SimpleQueue[tuple["_Worker", Any]]) -> None:
        self.parcel: Parcel | None = None  # the last that it was sent
        self.place: int | None = None  # of the piece that it has
        self.busy = False
        environment = dict(WORKER_ENVIRONMENT)
        if jax := sys.modules.get("jax"):  # a likelihood in JAX keeps the user's precision
            environment["JAX_ENABLE_X64"] = str(jax.config.jax_enable_x64)
        self.child = Child("rahmc.worker", lambda reply: events.put((self, reply)), environment)
