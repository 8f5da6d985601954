"""A job as waves of tasks, and the one function that moves any task on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np

from rahmc_core.chains.block import block_width
from rahmc_core.chains.segment import BlockState, advance_chains
from rahmc_core.discrete import waves as ladders
from rahmc_core.gradient_free import waves as batches
from rahmc_core.jobs import auto
from rahmc_core.runtime.model import Model
from rahmc_core.runtime.pacing import OutOfCallsError, Pacer
from rahmc_core.runtime.packing import pack, unpack
from rahmc_core.runtime.tasks import Segment, Task
from rahmc_core.spec.errors import SamplingError, SpecError
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout


@contextmanager
def _numerics() -> Iterator[None]:
    """Overflow is ordinary here. What cannot be carried on from is put in the user's terms."""
    try:
        with np.errstate(all="ignore"):
            yield
    except SpecError:
        raise
    except (ArithmeticError, ValueError) as error:  # NumPy refuses a NaN with the latter
        raise SamplingError(
            "the density's values or widths went beyond what a 64-bit float holds. It may have no "
            "finite integral: give every parameter a proper prior, and choose units and offsets "
            "that bring the parameters nearer to 1"
        ) from error


def first_wave(job: Job, layout: Layout) -> list[Task]:
    if layout.integer_parameters():
        return ladders.first_wave(job)
    return batches.first_wave(job) or _first_with_gradient(job, layout)


def _first_with_gradient(job: Job, layout: Layout) -> list[Task]:
    if job.sampler.tuning == "auto":
        return auto.first_wave(job, layout)
    width = block_width(job, layout)
    blocks = [(first, min(width, job.chains - first)) for first in range(0, job.chains, width)]
    states = {n: pack(BlockState(width, None, np.zeros(n, int))) for n in {n for _, n in blocks}}
    return [
        Task(f"chain-{first}", "warmup", states[count], first_chain=first, chain_count=count)
        for first, count in blocks
    ]


@_numerics()
def next_wave(
    job: Job, layout: Layout, finished: Sequence[Task], *, workers: int = 1
) -> list[Task]:
    if ladders.owns(finished[0]):
        return ladders.next_wave(job, list(finished))
    if batches.owns(finished[0]):
        tasks = batches.next_wave(job, layout, finished, workers)
        return tasks or _first_with_gradient(job, layout)
    if unpack(finished[0].state) is None:  # an upgrade of the store has sent the job to its start
        return first_wave(job, layout)
    return auto.next_wave(job, layout, finished)


@_numerics()
def advance(
    job: Job, model: Model, task: Task, *, draws: int, seconds: float, calls: int | None = None
) -> Segment:
    """Work for about `seconds`, or until the task's chains have `draws` draws each.

    It evaluates the density no more than `calls` times.
    """
    if batches.owns(task):
        return batches.advance(job, model, task, draws, Pacer(seconds), calls)
    if job.call_seconds:
        model = replace(model, stated_cost=1e6 * job.call_seconds)
    pacer, state = Pacer(seconds, calls), unpack(task.state)
    with suppress(OutOfCallsError):
        if ladders.owns(task):
            return ladders.advance(job, model, task, draws, pacer)
        if isinstance(state, BlockState):
            return advance_chains(job, model, task, state, draws, pacer)
        work = auto.explore if isinstance(state, list) else auto.scout
        task = work(job, model, task, state, pacer)
    return Segment(replace(task, warmup_gradients=task.warmup_gradients + pacer.spent))
