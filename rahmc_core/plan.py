"""A job as waves of tasks, and the one function that moves any task on."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rahmc_core.chains.auto import AutoState
from rahmc_core.chains.block import block_width
from rahmc_core.chains.segment import BlockState, advance_chains
from rahmc_core.chains.strays import Lookout
from rahmc_core.kernels.dynamics import build_dynamics
from rahmc_core.model import Layout, Model
from rahmc_core.pacing import Pacer
from rahmc_core.packing import pack, unpack
from rahmc_core.programs import Compiled
from rahmc_core.scouting import waves
from rahmc_core.scouting.prober import Prober
from rahmc_core.scouting.scout import Scout, ScoutState
from rahmc_core.scouting.survey import Survey, SurveyState, begin_survey, describe
from rahmc_core.spec.job import Job
from rahmc_core.tasks import Segment, Task
from rahmc_core.tuning.tuner import first_settings


def first_wave(job: Job, layout: Layout) -> list[Task]:
    if job.sampler.tuning == "auto":
        return _scouts(waves.scouts_for(job, layout, 0, None))
    return _chains(job, layout, None)


@np.errstate(all="ignore")
def next_wave(job: Job, layout: Layout, finished: Sequence[Task]) -> list[Task]:
    states = [unpack(task.state) for task in finished]
    if isinstance(survey := states[0], SurveyState):
        assert survey.chart is not None
        assert survey.modes is not None
        dynamics = build_dynamics(job.sampler.dynamics, layout.dimension)
        settings = first_settings(survey.modes, dynamics.time_scale(layout.dimension))
        state = AutoState(survey.chart, settings, Lookout.begin(survey.chart))
        tasks = _chains(job, layout, state)
    else:
        peaks, wave = waves.gather(states), states[0].wave
        if waves.wants_more(job, wave, peaks):
            tasks = _scouts(waves.scouts_for(job, layout, wave + 1, peaks))
        else:
            tasks = [Task("survey", "scouting", pack(begin_survey(peaks)))]
    spent = sum(task.warmup_gradients for task in finished)
    return [replace(tasks[0], warmup_gradients=spent, report=finished[0].report), *tasks[1:]]


@np.errstate(all="ignore")
def advance(job: Job, model: Model, task: Task, *, draws: int, seconds: float) -> Segment:
    """Work for about `seconds`, or until the task's chains have `draws` draws each."""
    pacer, compiled, state = Pacer(seconds), Compiled(model), unpack(task.state)
    if isinstance(state, BlockState):
        return advance_chains(job, compiled, task, state, draws, pacer)
    prober = Prober(compiled)
    worker = (
        Scout(job, prober, state) if isinstance(state, ScoutState) else Survey(job, prober, state)
    )
    while not worker.finished:
        worker.work(pacer)
        if pacer.expired:
            break
    if isinstance(state, SurveyState) and worker.finished:
        task = replace(task, report={"atlas": describe(compiled, state)})
    spent = task.warmup_gradients + prober.evaluations
    return Segment(
        replace(task, state=pack(state), finished=worker.finished, warmup_gradients=spent)
    )


def _scouts(states: Sequence[ScoutState]) -> list[Task]:
    return [Task(f"scout-{state.wave}-{state.index}", "scouting", pack(state)) for state in states]


def _chains(job: Job, layout: Layout, sampler: Any) -> list[Task]:
    width = block_width(job, layout)
    blocks = [(first, min(width, job.chains - first)) for first in range(0, job.chains, width)]
    states = {n: pack(BlockState(width, sampler, np.zeros(n, int))) for n in {n for _, n in blocks}}
    return [
        Task(f"chain-{first}", "warmup", states[count], first_chain=first, chain_count=count)
        for first, count in blocks
    ]
