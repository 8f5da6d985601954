"""The waves of `auto` tuning with a gradient: scouts, the atlas, rounds of warm-up, and chains."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rahmc_core.adaptation.plan import Plan
from rahmc_core.adaptation.rounds import first_round
from rahmc_core.adaptation.survey import Round, Survey, peaks_of
from rahmc_core.chains import constants, islands
from rahmc_core.chains.auto import AutoState, Chain
from rahmc_core.chains.islands import Explorer, Exploring
from rahmc_core.chains.segment import BlockState
from rahmc_core.runtime.cost import gradient_cost, is_light
from rahmc_core.runtime.model import Model
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import pack, unpack
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.runtime.reports import Report
from rahmc_core.runtime.tasks import Task
from rahmc_core.scouting import waves
from rahmc_core.scouting.atlas_builder import AtlasBuilder, AtlasBuilderState
from rahmc_core.scouting.constants import LIGHT_TARGET
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.results import conclude, draft
from rahmc_core.scouting.scout import Scout, ScoutState
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout


def first_wave(job: Job, layout: Layout) -> list[Task]:
    return _scouts(waves.first_scouts(job, layout))


def next_wave(job: Job, layout: Layout, finished: Sequence[Task]) -> list[Task]:
    states, report = [unpack(task.state) for task in finished], finished[0].report
    if isinstance(states[0], ScoutState):
        search = waves.gather(states)
        tasks = _scouts(waves.next_scouts(job, layout, states[0].wave, search))
        tasks = tasks or [Task("atlas", "scouting", pack(AtlasBuilderState(search)))]
    elif isinstance(survey := states[0], Survey):
        first = islands.evened(job, first_round(job, survey))
        if job.warmup:
            tasks = _explorers(job, layout, first, islands.first_explorers(job, first))
        else:
            tasks = _chains(job, first.plan, [], survey)
        report = report.changed(islands=islands.island_count(job))
    else:
        explorers = [explorer for own in states for explorer in own]
        following, explorers = islands.close_round(job, unpack(finished[0].plan), explorers)
        if isinstance(following, Plan):
            tasks = _chains(job, following, explorers, None)
        else:
            tasks = _explorers(job, layout, following, explorers)
    share = report.progress.share * (tasks[0].stage == finished[0].stage)
    report = report.changed(progress=report.progress.changed(share=share))
    spent = sum(task.warmup_gradients for task in finished)
    others = [replace(task, report=Report(progress=report.progress)) for task in tasks[1:]]
    return [replace(tasks[0], warmup_gradients=spent, report=report), *others]


def scout(
    job: Job, model: Model, task: Task, state: ScoutState | AtlasBuilderState, pacer: Pacer
) -> Task:
    search = state.search
    circular = search.coordinates.circular if search.coordinates else model.declared_periodic()
    evaluator = Evaluator(replace(model, data=model.search_data or model.data), circular, pacer)
    worker = (
        Scout(job, evaluator, state)
        if isinstance(state, ScoutState)
        else AtlasBuilder(job, evaluator, state)
    )
    pacer.repeat(worker)
    search.nan_gradients = search.nan_gradients.merged(evaluator.nan_gradients)
    if isinstance(state, ScoutState):
        task = replace(task, report=draft(evaluator, search, waves.share_done(state)))
    elif worker.finished:
        assert state.partition is not None and state.modes is not None
        result, report = conclude(evaluator, state, generator(job.seed, Stream.ATLAS, 0, 0))
        survey = Survey(
            state.partition,
            state.modes,
            peaks_of(state.partition, state.modes),
            result,
            gradient_cost(model),
            slow_far_out=model.search_data is not None,
        )
        return replace(task, state=pack(survey), finished=True, report=report)
    return replace(task, state=pack(state), finished=worker.finished)


def explore(job: Job, model: Model, task: Task, explorers: list[Explorer], pacer: Pacer) -> Task:
    own: Round = unpack(task.plan)
    worker = Exploring(job, Evaluator(model, own.plan.reference.circular, pacer), own, explorers)
    pacer.repeat(worker)
    # How many rounds there will be is not known.
    share = 1 - 0.75 ** (own.number + worker.share)
    return replace(
        task,
        state=pack(explorers),
        finished=worker.finished,
        warmup_done=int(share * job.warmup),
        report=task.report.changed(progress=task.report.progress.changed(share=share)),
    )


def _scouts(states: Sequence[ScoutState]) -> list[Task]:
    return [Task(f"scout-{state.wave}-{state.index}", "scouting", pack(state)) for state in states]


def _explorers(job: Job, layout: Layout, own: Round, explorers: list[Explorer]) -> list[Task]:
    """How they are grouped changes no draw."""
    count, plan = len(explorers), pack(own)
    if is_light(job, layout, LIGHT_TARGET):
        scan_seconds = own.scan_seconds or 1e-5 * own.survey.cost * len(own.plan.levels)
        count = min(count, int(own.length * scan_seconds / constants.LEAST_TASK_SECONDS) + 1)
    groups = np.array_split(np.arange(len(explorers)), count)
    return [
        Task(
            f"round-{own.number}-{rows[0]}", "warmup", pack([explorers[r] for r in rows]), plan=plan
        )
        for rows in groups
    ]


def _chains(job: Job, plan: Plan, explorers: list[Explorer], survey: Survey | None) -> list[Task]:
    walkers, packed = [own.walker for own in explorers if own.walker], pack(plan)
    width, tasks = math.ceil(job.chains / constants.MOST_BLOCKS), []
    for first in range(0, job.chains, width):
        count = min(width, job.chains - first)
        chains = [Chain(walkers[(first + n) % len(walkers)]) for n in range(count * bool(walkers))]
        state = pack(BlockState(count, AutoState(chains, survey), np.zeros(count, int)))
        task = Task(f"chain-{first}", "sampling", state, first_chain=first, chain_count=count)
        tasks.append(replace(task, warmup_done=job.warmup, plan=packed))
    return tasks
