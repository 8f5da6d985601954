"""What an actor does: calls into the core, with a bounded cache of models."""

import contextlib
import pickle
import traceback
from collections import OrderedDict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import psutil

import rahmc_platform
from rahmc_core.jobs import plan, validation
from rahmc_core.runtime.model import Model
from rahmc_core.runtime.tasks import Segment, Task
from rahmc_core.spec.errors import SamplingError, SpecError
from rahmc_core.spec.job import Job
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.targets import Target
from rahmc_core.targets import build_model, evaluate
from rahmc_workers.messages import KEPT_JOBS, Reply
from rahmc_workers.programs import CompilationCount, keep_programs

_KEPT_BYTES = 2**28


class _Loaded(NamedTuple):
    job: Job
    model: Model
    size: int


class Runner:
    def __init__(
        self, limits: Limits | None, plugins: Mapping[str, object], cache_dir: Path | None
    ) -> None:
        self._limits, self._plugins = limits or Limits(), plugins
        self._loaded: OrderedDict[str, _Loaded] = OrderedDict()
        # The first compilation starts XLA and LLVM; no job should wait for that.
        keep_programs(cache_dir)
        jax.jit(jax.grad(jax.numpy.sin))(np.float64(0))
        self._compilations = CompilationCount()

    def run(self, method: str, arguments: tuple[Any, ...], fetch: Callable[[], bytes]) -> Reply:
        """`fetch` gets the pickled job. What it raises is Ray's fault, and is not caught."""
        if method == "advance":
            job_id = arguments[0]
            arguments = (None if job_id in self._loaded else fetch(), *arguments)
        before = self._compilations.value
        result, error, trace = None, None, None
        try:
            result = getattr(self, method)(*arguments)
        except (SpecError, SamplingError) as foreseen:
            error = foreseen
        except (Exception, SystemExit) as unforeseen:
            error = SamplingError(f"{type(unforeseen).__name__}: {unforeseen}"[:2000])
            trace = traceback.format_exc()
        return Reply(result, error, trace, self._compilations.value - before)

    def advance(
        self,
        pickled_job: bytes | None,
        job_id: str,
        task: Task,
        draws: int,
        seconds: float,
        calls: int | None,
    ) -> Segment:
        if pickled_job is not None:
            self._load(job_id, pickled_job)
        self._loaded.move_to_end(job_id)
        job, model, _ = self._loaded[job_id]
        with self._bounded(job.target):
            return plan.advance(job, model, task, draws=draws, seconds=seconds, calls=calls)

    def check(self, job: Job) -> None:
        validation.check_init(job, self._build(job.target))

    def evaluate(self, target: Target, point: Mapping[str, Any]) -> Any:
        with self._bounded(target):
            return evaluate(self._build(target), point)

    def _bounded(self, target: Target) -> contextlib.AbstractContextManager[None]:
        """A Stan program can ask for any memory at any point. Past its limit, it is refused it."""
        if target.kind != "stan":
            return contextlib.nullcontext()
        used = getattr(psutil.Process().memory_info(), "data", 0)
        return rahmc_platform.limited(memory_bytes=used + self._limits.max_stan_bytes)

    def _load(self, job_id: str, pickled_job: bytes) -> None:
        while self._loaded and (
            len(self._loaded) >= KEPT_JOBS
            or sum(kept.size for kept in self._loaded.values()) + len(pickled_job) > _KEPT_BYTES
        ):
            self._loaded.popitem(last=False)
        job = pickle.loads(pickled_job)
        self._loaded[job_id] = _Loaded(job, self._build(job.target), len(pickled_job))

    def _build(self, target: Target) -> Model:
        return build_model(target, self._limits, self._plugins)
