"""Keeping one warm actor on every CPU, while actors, nodes and whole clusters come and go."""

import asyncio
import itertools
import logging
import math
import pickle
import time
from collections.abc import Coroutine
from pathlib import Path
from typing import Any

from rahmc_workers.errors import (
    OUT_OF_MEMORY,
    RayUnavailable,
    WorkerCrashed,
    WorkerLost,
    is_out_of_memory,
)
from rahmc_workers.link import Link
from rahmc_workers.messages import Capacity, Operator, Setup
from rahmc_workers.options import PoolOptions
from rahmc_workers.roster import Roster, Worker
from rahmc_workers.sizing import Sizing

log = logging.getLogger(__name__)

_SURVEY_SECONDS = 1.0
_PING_SECONDS = 2.0
_RETRY_SECONDS = 2.0
# How long Ray may take to start, and to answer a survey, before it is given up for gone.
_CONNECT_TIMEOUT = 180.0
_SURVEY_TIMEOUT = 30.0


class Fleet:
    def __init__(self, options: PoolOptions, roster: Roster) -> None:
        self._options, self._roster = options, roster
        self.demand = 0
        self.trouble: str | None = None  # since a worker last became ready
        self.environment: dict[str, str] = {}
        self._link: Link | None = None
        self._numbers = itertools.count()
        self._starting: dict[int, asyncio.Task[None]] = {}
        self._chores: set[asyncio.Task[Any]] = set()
        self._sizing = Sizing(options, time.monotonic())
        self._failed_starts, self._next_start = 0, 0.0
        self._closed = False
        self._operator = Operator(Path.cwd(), Path.home())

    def start(self) -> None:
        link = self._link or self.launch()
        if self._options.ray_address is None:
            try:
                self._connected.result(_CONNECT_TIMEOUT)
            except (WorkerCrashed, WorkerLost, TimeoutError) as error:
                reason = f"Ray did not start: {error}\n{link.last_words()}"
                self.close()
                raise RayUnavailable(reason.strip()) from None
            except BaseException:
                self.close()
                raise

    def close(self) -> None:
        self._closed = True
        if self._link:
            self._link.close()

    async def maintain(self) -> None:
        while not self._closed:
            link = self._link
            try:
                link = link or self.launch()
                await self._follow(link)
            except (WorkerCrashed, WorkerLost, OSError) as error:
                if not self._closed:
                    # Ray explains a refusal, as of another version, only in what it prints.
                    reason = f"{str(error) or 'no answer'}\n{link.last_words() if link else ''}"
                    self.trouble = f"Ray is out of reach: {reason.strip()}"
                    log.warning("Ray is out of reach (%s); trying again", reason.strip())
            for worker in list(self._roster.warm):
                self._roster.retire(worker)
            if link:
                await asyncio.to_thread(link.close)
            self._link = None
            await asyncio.sleep(_RETRY_SECONDS)

    def run_aside(self, chore: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = asyncio.create_task(chore)
        self._chores.add(task)
        task.add_done_callback(self._chores.discard)
        return task

    def launch(self) -> Link:
        address = self._options.ray_address
        self._link = Link(address)
        self._connected = self._link.submit("connect", address, self._options.workers)
        return self._link

    async def _follow(self, link: Link) -> None:
        async with asyncio.timeout(_CONNECT_TIMEOUT):
            await asyncio.shield(asyncio.wrap_future(self._connected))
        log.info("Connected to Ray (%s)", self._options.ray_address or "embedded")
        while True:
            async with asyncio.timeout(_SURVEY_TIMEOUT):
                capacity = await link.ask("survey")
            self._resize(link, capacity)
            self._ping_idle()
            await asyncio.sleep(_SURVEY_SECONDS)

    def _resize(self, link: Link, capacity: Capacity) -> None:
        roster = self._roster
        for worker in list(roster.warm):
            if worker.greeting.node not in capacity.cpus_by_node:
                roster.retire(worker)
        have = len(roster.warm) + len(self._starting)
        wanted = self._sizing.wanted(
            cpus=sum(capacity.cpus_by_node.values()),
            free_cpus=capacity.free_cpus,
            have=have,
            need=max(self.demand, roster.load),
            now=time.monotonic(),
        )
        # The newest go first: they are the ones still waiting for a CPU.
        for _ in range(min(have - wanted, len(self._starting))):
            self._starting.popitem()[1].cancel()
        for worker in roster.idle[: max(0, len(roster.warm) - wanted)]:
            roster.retire(worker)
        if time.monotonic() >= self._next_start:
            for number in itertools.islice(self._numbers, max(0, wanted - have)):
                self._starting[number] = self.run_aside(self._recruit(link, number))

    async def _recruit(self, link: Link, number: int) -> None:
        embedded = self._options.ray_address is None
        try:
            # On a cluster there may be no CPU for it until a node joins.
            async with asyncio.timeout(_CONNECT_TIMEOUT if embedded else None):
                await link.ask("spawn", number)
            async with asyncio.timeout(_CONNECT_TIMEOUT):
                greeting = await link.ask("warm_up", number, self._setup(link))
        except WorkerLost:
            return
        except asyncio.CancelledError:
            link.tell("kill", number)
            raise
        except (WorkerCrashed, TimeoutError) as error:
            link.tell("kill", number)
            self._back_off(str(error) or "it took too long")
            if embedded and isinstance(error, TimeoutError):
                # Ray is past starting anything, as when /tmp was swept; `maintain` makes another.
                await asyncio.to_thread(link.close)
            return
        finally:
            self._starting.pop(number, None)
        self._failed_starts, self.trouble = 0, None
        self._roster.add(Worker(link, number, greeting))
        self._note_environments()
        log.info("A worker is ready; the pool has %d", len(self._roster.warm))

    def _back_off(self, reason: str) -> None:
        """Once for all that fail together, as those waiting at a node do when it is lost."""
        self.trouble = OUT_OF_MEMORY if is_out_of_memory(reason) else reason[:1000]
        if time.monotonic() >= self._next_start:
            self._failed_starts += 1
            self._next_start = time.monotonic() + min(30, self._failed_starts)
            log.warning("A worker did not start: %s", reason)

    def _setup(self, link: Link) -> Setup:
        options = self._options
        rules = pickle.dumps((options.limits, dict(options.plugins)))
        if options.ray_address:
            return Setup(rules, None, None)
        cache_dir = self._operator.directory / (options.cache_dir or link.scratch / "programs")
        return Setup(rules, cache_dir, self._operator)

    def _note_environments(self) -> None:
        found: dict[str, set[str]] = {}
        for worker in self._roster.warm:
            for name, value in worker.greeting.environment.items():
                found.setdefault(name, set()).add(value)
        self.environment = {name: " | ".join(sorted(values)) for name, values in found.items()}
        if mixed := [name for name, values in found.items() if len(values) > 1]:
            log.warning("Workers differ in %s, so draws may not be repeatable", ", ".join(mixed))

    def _ping_idle(self) -> None:
        """So that an actor that dies while idle is not held against the next job."""
        for worker in self._roster.idle:
            if time.monotonic() - worker.heard_at > _PING_SECONDS:
                worker.heard_at = math.inf
                self.run_aside(self._ping(worker))

    async def _ping(self, worker: Worker) -> None:
        try:
            await worker.link.ask("ping", worker.number)
            worker.heard_at = time.monotonic()
        except (WorkerCrashed, WorkerLost) as error:
            self.trouble = OUT_OF_MEMORY if is_out_of_memory(str(error)) else self.trouble
            self._roster.retire(worker)
