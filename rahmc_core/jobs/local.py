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
from rahmc_core.runtime.tasks import Task
from rahmc_core.spec.base import Json
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout
from rahmc_core.spec.limits import Limits
from rahmc_core.targets import build_model


class Result(NamedTuple):
    draws: dict[str, np.ndarray]  # by name, shaped (chain, draw, ...); sample statistics too
    summary: Summary


def sample(job: Mapping[str, Json], plugins: Mapping[str, str] | None = None) -> Result:
    """Run a job, given as for `POST /v1/jobs`. `plugins` maps names to "module:function"."""
    spec, limits, started = Job.model_validate(job), Limits(), time.monotonic()
    layout = validate_job(spec, limits, plugins or {})
    run = LocalRun(spec, layout, build_model(spec.target, limits, plugins or {}))
    goal = spec.draws
    while True:
        run.reach(goal)
        result = run.result()
        if spec.stop is None:
            return result
        outcome = next_goal(spec, layout, result.summary, limits)
        if not isinstance(outcome, int):
            result.summary.stopped_by = outcome
            return result
        if spec.stop.max_seconds and time.monotonic() - started > spec.stop.max_seconds:
            result.summary.stopped_by = "max_seconds"
            return result
        goal = outcome


class LocalRun:
    def __init__(self, job: Job, layout: Layout, model: Model, seconds: float = 1.0) -> None:
        self._job, self._layout, self._model, self._seconds = job, layout, model, seconds
        self.tasks = plan.first_wave(job, layout)
        self._parts: dict[str, list[dict[str, np.ndarray]]] = {}

    def finish_wave(self) -> None:
        """One of those that come before the chains."""
        finished = [self._finish(task, 0) for task in self.tasks]
        self.tasks = plan.next_wave(self._job, self._layout, finished)

    def reach(self, draws: int) -> None:
        while not self.tasks[0].chain_count:
            self.finish_wave()
        self.tasks = [self._finish(task, draws) for task in self.tasks]

    def draws(self) -> dict[str, np.ndarray]:
        blocks = [self._parts[task.name] for task in self.tasks]
        return {
            v.name: np.concatenate([np.concatenate([p[v.name] for p in b], 1) for b in blocks])
            for v in self._layout.variables
        }

    def result(self) -> Result:
        draws, count = self.draws(), self.tasks[0].draws_done

        def read(name: str, first: int, last: int) -> np.ndarray:
            return draws[name].reshape(self._job.chains, count, -1)[..., first:last]

        return Result(draws, summarise(self._job, self._layout, self.tasks, count, read))

    def _finish(self, task: Task, draws: int) -> Task:
        while task.draws_done < draws if task.chain_count else not task.finished:
            segment = plan.advance(self._job, self._model, task, draws=draws, seconds=self._seconds)
            task = segment.task
            if segment.draws:
                self._parts.setdefault(task.name, []).append(segment.draws)
        return task
