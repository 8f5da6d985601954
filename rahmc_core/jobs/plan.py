"""A job as waves of tasks, and the one function that moves any task on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from rahmc_core.adaptation.tuner import first_settings
from rahmc_core.chains.auto import AutoState
from rahmc_core.chains.block import block_width
from rahmc_core.chains.labelling import Labeller
from rahmc_core.chains.segment import BlockState, advance_chains
from rahmc_core.gradient_free import waves as batches
from rahmc_core.kernels.dynamics import build_dynamics
from rahmc_core.runtime.model import Model
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import pack, unpack
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.runtime.reports import Report
from rahmc_core.runtime.tasks import Segment, Task
from rahmc_core.scouting import waves
from rahmc_core.scouting.atlas_builder import AtlasBuilder, AtlasBuilderState
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.results import conclude
from rahmc_core.scouting.scout import Scout, ScoutState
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
    return batches.first_wave(job) or _first_with_gradient(job, layout)


def _first_with_gradient(job: Job, layout: Layout) -> list[Task]:
    if job.sampler.tuning == "auto":
        return _scouts(waves.first_scouts(job, layout))
    return _chains(job, layout, None)


@_numerics()
def next_wave(
    job: Job, layout: Layout, finished: Sequence[Task], *, workers: int = 1
) -> list[Task]:
    if batches.owns(finished[0]):
        return batches.next_wave(job, layout, finished, workers) or _first_with_gradient(
            job, layout
        )
    states = [unpack(task.state) for task in finished]
    spent = sum(task.warmup_gradients for task in finished)
    if states[0] is None:  # an upgrade of the store has sent the job back to its start
        return first_wave(job, layout)
    if isinstance(states[0], AutoState):
        tasks = _chains(job, layout, states[0])
    else:
        search = waves.gather(states)
        scouts = waves.next_scouts(job, layout, states[0].wave, search, spent)
        tasks = _scouts(scouts) or [Task("atlas", "scouting", pack(AtlasBuilderState(search)))]
    return [replace(tasks[0], warmup_gradients=spent, report=finished[0].report), *tasks[1:]]


@_numerics()
def advance(
    job: Job, model: Model, task: Task, *, draws: int, seconds: float, calls: int | None = None
) -> Segment:
    """Work for about `seconds`, or until the task's chains have `draws` draws each."""
    if batches.owns(task):
        return batches.advance(job, model, task, draws, Pacer(seconds), calls)
    if job.call_seconds:
        model = replace(model, stated_cost=1e6 * job.call_seconds)
    pacer, state = Pacer(seconds), unpack(task.state)
    if isinstance(state, BlockState):
        return advance_chains(job, model, task, state, draws, pacer)
    search = state.search
    circular = search.coordinates.circular if search.coordinates else model.declared_periodic()
    evaluator = Evaluator(replace(model, data=model.search_data or model.data), circular)
    worker = (
        Scout(job, evaluator, state)
        if isinstance(state, ScoutState)
        else AtlasBuilder(job, evaluator, state)
    )
    while not worker.finished:
        worker.work(pacer)
        if pacer.expired:
            break
    search.nan_gradients = search.nan_gradients.merged(evaluator.nan_gradients)
    if isinstance(state, AtlasBuilderState) and worker.finished:
        state, report = _first_chain_state(job, evaluator, state)
        task = replace(task, report=report)
    spent = task.warmup_gradients + evaluator.evaluations
    return Segment(
        replace(task, state=pack(state), finished=worker.finished, warmup_gradients=spent)
    )


def _first_chain_state(
    job: Job, evaluator: Evaluator, builder: AtlasBuilderState
) -> tuple[AutoState, Report]:
    assert builder.partition is not None and builder.modes is not None
    result, report = conclude(evaluator, builder, generator(job.seed, Stream.ATLAS, 0, 0))
    dynamics = build_dynamics(job.sampler.dynamics, evaluator.dimension)
    settings = first_settings(builder.modes, dynamics.time_scale(evaluator.dimension))
    return AutoState(
        builder.partition, settings, Labeller.begin(evaluator.dimension), result
    ), report


def _scouts(states: Sequence[ScoutState]) -> list[Task]:
    return [Task(f"scout-{state.wave}-{state.index}", "scouting", pack(state)) for state in states]


def _chains(job: Job, layout: Layout, sampler: AutoState | None) -> list[Task]:
    width = block_width(job, layout)
    blocks = [(first, min(width, job.chains - first)) for first in range(0, job.chains, width)]
    states = {n: pack(BlockState(width, sampler, np.zeros(n, int))) for n in {n for _, n in blocks}}
    return [
        Task(f"chain-{first}", "warmup", states[count], first_chain=first, chain_count=count)
        for first, count in blocks
    ]
