"""The sampler as waves of tasks.

A wave's first task holds the sampler's state, and each of the others evaluates a range of the rows
of one batch. Once there are chains, the first task has them all, and hands out their draws.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from rahmc_core.gradient_free import reporting
from rahmc_core.gradient_free.chains import Chains, Stock
from rahmc_core.gradient_free.sampler import Sampler
from rahmc_core.runtime.black_box import BlackBox, split_row
from rahmc_core.runtime.model import Model
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import pack, unpack
from rahmc_core.runtime.reports import Report
from rahmc_core.runtime.statistics import stored_name
from rahmc_core.runtime.tasks import Segment, Task
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout

_HOLDER, _ROWS = "batches", "rows-"


def first_wave(job: Job) -> list[Task]:
    """Empty unless the target may lack a gradient, which only its loaded code can tell."""
    if job.sampler.tuning == "auto" and job.target.kind in ("likelihood", "plugin"):
        return [Task(_HOLDER, "scouting", pack(Sampler()))]
    return []


def owns(task: Task) -> bool:
    return task.name == _HOLDER or task.name.startswith(_ROWS)


def advance(
    job: Job, model: Model, task: Task, draws: int, pacer: Pacer, calls: int | None
) -> Segment:
    if (box := model.black_box) is None:
        return Segment(replace(task, finished=True))
    if task.name != _HOLDER:
        return Segment(_evaluate(model.layout, box, task, pacer, calls))
    sampler: Sampler = unpack(task.state)
    if sampler.chains is None:
        sampler.begin(job, model, box)
    elif survey := sampler.survey:
        known, report = survey.size, sampler.go_on_surveying(job, model, box, task.report, calls)
        spent = task.sampling_gradients + survey.size - known
        task = replace(task, report=report, sampling_gradients=spent)
    if sampler.chains is None or sampler.stock is None or sampler.survey:
        return Segment(replace(task, state=pack(sampler), finished=True))
    made, sampler.stock = np.split(sampler.stock, [max(draws - task.draws_done, 0)], axis=1)
    done = task.draws_done + made.shape[1]
    task = replace(task, state=pack(sampler), draws_done=done, finished=done < draws)
    return Segment(task, _draws(model.layout, sampler.chains, made) if made.size else {})


def next_wave(job: Job, layout: Layout, finished: Sequence[Task], workers: int) -> list[Task]:
    """Empty if the target has a gradient after all."""
    holder, *row_tasks = finished
    sampler: Sampler = unpack(holder.state)
    if sampler.chart is None:
        return []
    if row_tasks:
        rows = np.vstack([part for task in row_tasks for part in unpack(task.state)])
        reused, report = sampler.reused, sampler.take(job, layout, rows, holder.report)
        moved = sampler.reused - reused
        holder = replace(
            holder,
            warmup_gradients=sum(task.warmup_gradients for task in finished) - moved,
            sampling_gradients=sum(task.sampling_gradients for task in finished) + moved,
            report=report,
        )
    if sampler.chains:
        holder = replace(holder, stage="sampling", chain_count=job.chains, warmup_done=job.warmup)
    elif sampler.batches and not holder.chain_count:
        holder = replace(holder, stage="warmup")
    if sampler.asked is None:
        if sampler.survey or (sampler.stock is not None and sampler.stock.size):
            return [replace(holder, state=pack(sampler), finished=False)]
        sampler.ask_for_draws(job)
    holder = replace(holder, state=pack(sampler), finished=True)
    return [holder, *_row_tasks(sampler, holder, workers)]


def _row_tasks(sampler: Sampler, holder: Task, workers: int) -> list[Task]:
    assert sampler.chart is not None and sampler.asked is not None
    positions = sampler.chart.positions(sampler.asked)
    grains = math.ceil(len(positions) / sampler.grain)
    count = min(max(workers, 1), grains)
    edges = sampler.grain * (grains * np.arange(count + 1) // count)
    report = Report(progress=holder.report.progress)
    return [
        Task(
            f"{_ROWS}{holder.calls}-{first}",
            holder.stage,
            pack([]),
            report=report,
            plan=pack(positions[first:last]),
        )
        for first, last in pairwise(edges)
    ]


def _evaluate(layout: Layout, box: BlackBox, task: Task, pacer: Pacer, calls: int | None) -> Task:
    positions, parts, progress = unpack(task.plan), unpack(task.state), task.report.progress
    for part in box.evaluate_some(positions[sum(map(len, parts)) :], pacer, calls):
        parts, progress = [*parts, part], reporting.with_best(progress, layout, part)
    done = sum(map(len, parts))
    return replace(
        task,
        state=pack([np.vstack(parts)] if parts else []),
        finished=done == len(positions),
        warmup_gradients=done * (task.stage != "sampling"),
        sampling_gradients=done * (task.stage == "sampling"),
        report=Report(progress=progress),
    )


def _draws(layout: Layout, chains: Chains, made: Stock) -> dict[str, np.ndarray]:
    lp, nothing = made[..., 2], np.zeros(made.shape[:2])
    statistics = {
        "lp": lp.copy(),
        "energy": -lp,
        "acceptance_rate": made[..., 0].copy(),
        "mode": made[..., 1].astype(np.int64),
        "n_steps": np.full(lp.shape, round(chains.steps), np.int64),
        "step_size": nothing + chains.settings.get("step_size", 1.0),
        "friction": nothing,
        "diverging": nothing.astype(bool),
    }
    named = {stored_name(layout, name): values for name, values in statistics.items()}
    return split_row(layout, made[..., 3:]) | named
