"""A whole job in this process, by the same steps as the service."""

import time
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from rahmc_core.diagnostics.schema import Summary
from rahmc_core.diagnostics.summary import summarise
from rahmc_core.jobs import plan
from rahmc_core.jobs.stopping import next_goal
from rahmc_core.jobs.validation import validate_job
from rahmc_core.runtime.model import Model
from rahmc_core.runtime.tasks import Segment, Task
from rahmc_core.spec.base import Json
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout
from rahmc_core.spec.limits import Limits
from rahmc_core.targets import build_model


class Result(NamedTuple):
    draws: dict[str, np.ndarray]  # by name, shaped (chain, draw, ...); sample statistics too
    summary: Summary


def sample(job: Mapping[str, Json], plugins: Mapping[str, object] | None = None) -> Result:
    """Run a job, given as for `POST /v1/jobs`. `plugins` maps names to "module:function"."""
    spec, limits = Job.model_validate(job), Limits()
    layout = validate_job(spec, limits, plugins or {})
    return LocalRun(spec, layout, build_model(spec.target, limits, plugins or {})).complete(limits)


class LocalRun:
    def __init__(self, job: Job, layout: Layout, model: Model | None, seconds: float = 1.0) -> None:
        """One with no model must do its `work` elsewhere."""
        self._job, self._layout, self._model, self._seconds = job, layout, model, seconds
        self.tasks = plan.first_wave(job, layout)
        self._parts: dict[str, list[dict[str, np.ndarray]]] = {}

    @property
    def kept_draws(self) -> int:
        """That every chain has."""
        return min(task.draws_done for task in self.tasks)

    def complete(self, limits: Limits) -> Result:
        job, goal, started = self._job, self._job.draws, time.monotonic()
        while True:
            self.reach(goal)
            result = self.result()
            if job.stop is None:
                return result
            outcome = next_goal(job, self._layout, result.summary, limits)
            if not isinstance(outcome, int):
                result.summary.stopped_by = outcome
                return result
            if job.stop.max_seconds and time.monotonic() - started > job.stop.max_seconds:
                result.summary.stopped_by = "max_seconds"
                return result
            goal = outcome

    def finish_wave(self) -> None:
        """One of those that come before the chains."""
        self.work(0)
        self.tasks = plan.next_wave(self._job, self._layout, self.tasks)

    def reach(self, draws: int) -> None:
        while not self.tasks[0].chain_count:
            self.finish_wave()
        self.work(draws)

    def work(self, draws: int) -> None:
        """Until no task is due."""
        for index in range(len(self.tasks)):
            while is_due(self.tasks[index], draws):
                self.keep(index, self.advance(self.tasks[index], draws))

    def advance(self, task: Task, draws: int) -> Segment:
        assert self._model is not None
        return plan.advance(self._job, self._model, task, draws=draws, seconds=self._seconds)

    def keep(self, index: int, segment: Segment) -> None:
        self.tasks[index] = segment.task
        if segment.draws:
            self._parts.setdefault(segment.task.name, []).append(segment.draws)

    def draws(self) -> dict[str, np.ndarray]:
        blocks, kept = [self._parts[task.name] for task in self.tasks], self.kept_draws
        return {
            v.name: np.concatenate([np.hstack([p[v.name] for p in b])[:, :kept] for b in blocks])
            for v in self._layout.variables
        }

    def result(self) -> Result:
        draws, count = self.draws(), self.kept_draws

        def read(name: str, first: int, last: int) -> np.ndarray:
            return draws[name].reshape(self._job.chains, count, -1)[..., first:last]

        return Result(draws, summarise(self._job, self._layout, self.tasks, count, read))


def is_due(task: Task, draws: int) -> bool:
    return task.draws_done < draws if task.chain_count else not task.finished
