"""A whole job in this process, by the same steps as the service."""

import math
import time
from collections import deque
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rahmc_core.diagnostics.schema import Cut, Summary
from rahmc_core.diagnostics.summary import summarise
from rahmc_core.jobs import plan
from rahmc_core.jobs.budget import (
    Rounds,
    calls_allowed,
    goes_on,
    has_reached,
    is_due,
    kept_draws,
    segment_seconds,
)
from rahmc_core.jobs.stopping import next_goal
from rahmc_core.jobs.validation import validate_job
from rahmc_core.runtime.model import Model
from rahmc_core.runtime.tasks import Segment, Task
from rahmc_core.spec.base import Json
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout
from rahmc_core.spec.limits import Limits
from rahmc_core.targets import build_model

Draws = dict[str, np.ndarray]


class Result(NamedTuple):
    draws: dict[str, np.ndarray]  # by name, shaped (chain, draw, ...); sample statistics too
    summary: Summary


def sample(job: Mapping[str, Json], plugins: Mapping[str, object] | None = None) -> Result:
    """Run a job, given as for `POST /v1/jobs`. `plugins` maps names to "module:function"."""
    spec, limits = Job.model_validate(job), Limits()
    layout = validate_job(spec, limits, plugins or {})
    return LocalRun(spec, layout, build_model(spec.target, limits, plugins or {})).complete(limits)


class CutShort(Exception):
    """The run may not go on. What it has kept is whole."""

    def __init__(self, reason: Cut) -> None:
        super().__init__(reason)
        self.reason = reason


class LocalRun:
    def __init__(self, job: Job, layout: Layout, model: Model | None, seconds: float = 1.0) -> None:
        """One with no model must `run_round` elsewhere."""
        self._job, self._layout, self._model, self._seconds = job, layout, model, seconds
        self.tasks = plan.first_wave(job, layout)
        self.goal = job.draws
        self.parts: dict[int, list[Draws]] = {}  # of each block of chains, by its first
        self._began = time.monotonic()
        self._max_seconds = (job.stop and job.stop.max_seconds) or math.inf

    @property
    def kept_draws(self) -> int:
        return kept_draws(self.tasks)

    def complete(self, limits: Limits) -> Result:
        while True:
            cut_by = None
            try:
                self.reach(self.goal)
            except CutShort as cut:
                cut_by = cut.reason
            result = self.result()
            outcome = next_goal(self._job, self._layout, result.summary, limits, cut_by)
            if not isinstance(outcome, int):
                result.summary.stopped_by = outcome
                return result
            self.goal = outcome

    def finish_wave(self) -> None:
        """One that is not the last."""
        self.work(0)
        self.tasks = plan.next_wave(self._job, self._layout, self.tasks)

    def reach(self, draws: int) -> None:
        self.work(draws)
        while not has_reached(self.tasks, draws):
            self.finish_wave()
            self.work(draws)

    def work(self, draws: int) -> None:
        """Until no task is due. Raises CutShort at a limit."""
        rounds = Rounds(draws, self.most_calls())
        while ceilings := rounds.next(self.tasks):
            self.run_round(ceilings, draws)
        if any(is_due(task, draws) for task in self.tasks):
            raise CutShort("max_calls")

    def run_round(self, ceilings: Mapping[int, int | None], draws: int) -> None:
        """The tasks take turns, so that all chains have draws if time runs out."""
        waiting = deque(ceilings)
        while waiting:
            task = self.tasks[index := waiting.popleft()]
            self.keep(index, self.advance(task, draws, calls_allowed(task, ceilings[index])))
            if goes_on(task, self.tasks[index], draws, ceilings[index]):
                waiting.append(index)

    def advance(self, task: Task, draws: int, calls: int | None = None) -> Segment:
        assert self._model is not None
        seconds = self.next_seconds(self._seconds, workers=1)
        return plan.advance(self._job, self._model, task, draws=draws, seconds=seconds, calls=calls)

    def most_calls(self) -> int | None:
        """That the tasks may make in all."""
        return self._job.stop.max_calls if self._job.stop else None

    def next_seconds(self, usual: float, workers: int) -> float:
        """For a segment that starts now. Raises CutShort if none may."""
        left = self._max_seconds - (time.monotonic() - self._began)
        if left <= 0:
            raise CutShort("max_seconds")
        return segment_seconds(usual, left, len(self.tasks), workers)

    def keep(self, index: int, segment: Segment) -> None:
        self.tasks[index] = segment.task
        if segment.draws:
            self.parts.setdefault(segment.task.first_chain, []).append(segment.draws)

    def draws(self) -> dict[str, np.ndarray]:
        if not (kept := self.kept_draws):
            shape = (self._job.chains, 0)
            return {v.name: np.empty(shape + v.shape, v.dtype) for v in self._layout.variables}
        blocks = [self.parts[task.first_chain] for task in self.tasks if task.chain_count]
        return {
            v.name: np.concatenate([np.hstack([p[v.name] for p in b])[:, :kept] for b in blocks])
            for v in self._layout.variables
        }

    def result(self) -> Result:
        draws, count = self.draws(), self.kept_draws

        def read(name: str, first: int, last: int) -> np.ndarray:
            return draws[name].reshape(self._job.chains, count, -1)[..., first:last]

        return Result(draws, summarise(self._job, self._layout, self.tasks, count, read))
