"""A job as waves of tasks, and the one function that moves any task on."""

from typing import Any

import numpy as np

from rahmc_core.chains.segment import BlockState, advance_chains
from rahmc_core.model import Layout, Model
from rahmc_core.pacing import Pacer
from rahmc_core.packing import pack, unpack
from rahmc_core.programs import Compiled
from rahmc_core.spec.job import Job
from rahmc_core.tasks import Segment, Task


def first_wave(job: Job, layout: Layout) -> list[Task]:
    return _chains(job, layout, None)


def next_wave(job: Job, layout: Layout, finished: list[Task]) -> list[Task]:
    raise NotImplementedError


def advance(job: Job, model: Model, task: Task, *, draws: int, seconds: float) -> Segment:
    """Work for about `seconds`, or until the task's chains have `draws` draws each."""
    pacer, compiled, state = Pacer(seconds), Compiled(model), unpack(task.state)
    with np.errstate(all="ignore"):
        return advance_chains(job, compiled, task, state, draws, pacer)


def _chains(job: Job, layout: Layout, sampler: Any) -> list[Task]:
    width = 1
    tasks = []
    for first in range(0, job.chains, width):
        count = min(width, job.chains - first)
        state = pack(BlockState(width, sampler, np.zeros(count, int)))
        tasks.append(Task(f"chain-{first}", "warmup", state, first_chain=first, chain_count=count))
    return tasks
