"""The sampler as waves of tasks.

A wave's first task holds the sampler's state, and each of the others evaluates a range of the rows
of one batch. Once there are chains, the first task has them all, and hands out their draws.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from rahmc_core.evidence.bridges import Bridges
from rahmc_core.gradient_free import constants, reporting, warmup
from rahmc_core.gradient_free.chains import Chains, IndependenceChains, Stock, WalkerChains
from rahmc_core.gradient_free.chart import Chart
from rahmc_core.gradient_free.grouping import group, renumbered
from rahmc_core.gradient_free.mixture import normalised
from rahmc_core.gradient_free.state import Warmup
from rahmc_core.gradient_free.walkers import Walkers, log_ratios, resampled
from rahmc_core.runtime.arrays import Ints, Vectors
from rahmc_core.runtime.black_box import BlackBox, split_row
from rahmc_core.runtime.model import Model
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import pack, packable, unpack
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.runtime.recording import numbers_per_draw
from rahmc_core.runtime.reports import Report
from rahmc_core.runtime.statistics import stored_name
from rahmc_core.runtime.tasks import Segment, Task
from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout

HOLDER, _ROWS = "batches", "rows-"


@packable("batches")
@dataclass
class State:
    """All is None until the model has been seen, and stays so if that has a gradient."""

    chart: Chart | None = None
    grain: int = 1
    names: list[str] = field(default_factory=list)  # of each coordinate's parameter
    batch: int = 0
    asked: Vectors | None = None
    warming: Warmup | None = None
    chains: Chains | None = None
    stock: Stock | None = None
    # For a job that has draws from an earlier release: its optima's positions, and their modes.
    optima: Vectors | None = None
    numbers: Ints | None = None


def first_wave(job: Job) -> list[Task]:
    """Empty unless the target may lack a gradient, which only its loaded code can tell."""
    if job.sampler.tuning == "auto" and job.target.kind in ("likelihood", "plugin"):
        return [Task(HOLDER, "scouting", pack(State()))]
    return []


def owns(task: Task) -> bool:
    return task.name == HOLDER or task.name.startswith(_ROWS)


def advance(
    job: Job, model: Model, task: Task, draws: int, pacer: Pacer, calls: int | None
) -> Segment:
    if (box := model.black_box) is None:
        return Segment(replace(task, finished=True))
    if task.name != HOLDER:
        return Segment(
            _evaluate(model.layout, box, task, pacer, math.inf if calls is None else calls)
        )
    state: State = unpack(task.state)
    if state.chains is None:
        _begin(job, model, box, state)
        return Segment(replace(task, state=pack(state), finished=True))
    assert state.stock is not None
    made, state.stock = np.split(state.stock, [max(draws - task.draws_done, 0)], axis=1)
    done = task.draws_done + made.shape[1]
    task = replace(task, state=pack(state), draws_done=done, finished=done < draws)
    return Segment(task, _draws(model.layout, state.chains, made) if made.size else {})


def next_wave(job: Job, layout: Layout, finished: Sequence[Task], workers: int) -> list[Task]:
    """Empty if the target has a gradient after all."""
    holder, state = finished[0], unpack(finished[0].state)
    if state.chart is None:
        return []
    holder = replace(
        holder,
        warmup_gradients=sum(task.warmup_gradients for task in finished),
        sampling_gradients=sum(task.sampling_gradients for task in finished),
    )
    if state.asked is not None and len(finished) > 1:
        rows = np.vstack([part for task in finished[1:] for part in unpack(task.state)])
        holder = _take(job, layout, holder, state, rows)
    if state.stock is not None and state.stock.size:
        return [replace(holder, state=pack(state), finished=False)]
    if state.chains:
        state.asked = state.chains.ask(generator(job.seed, Stream.BATCHES, state.batch, 1))
    tasks = _row_tasks(state, holder, workers)
    return [replace(holder, state=pack(state), finished=True), *tasks]


def _begin(job: Job, model: Model, box: BlackBox, state: State) -> None:
    if (dimension := model.layout.dimension) > constants.MOST_DIMENSIONS:
        raise SpecError(
            "target.parameters",
            f"have {dimension:,} entries, and a density with no gradient may have "
            f"{constants.MOST_DIMENSIONS}: return the gradient too",
        )
    inits = (
        {"init": job.init}
        if isinstance(job.init, dict)
        else {f"init.{n}": own for n, own in enumerate(job.init or [])}
    )
    starts = [model.unconstrain(values, name) for name, values in inits.items() if values]
    given = np.reshape([*starts, *([] if state.optima is None else state.optima)], (-1, dimension))
    state.chart, state.grain = (
        Chart(
            box.on_cube,
            box.has_ends(),
            model.declared_periodic(),
            np.full(dimension, constants.FREE_SCALE),
        ),
        box.grain,
    )
    state.names = [name for name, span in model.spans.items() for _ in range(dimension)[span]]
    rng = generator(job.seed, Stream.BATCHES)
    state.warming = warmup.begin(
        job, state.chart, state.chart.points(given), 1 + numbers_per_draw(model.layout), rng
    )
    state.asked = warmup.ask(state.warming)


def _take(job: Job, layout: Layout, holder: Task, state: State, rows: Vectors) -> Task:
    assert state.chart is not None and state.asked is not None
    found = state.chart.answered(state.asked, rows)
    state.batch, state.asked = state.batch + 1, None
    rng = generator(job.seed, Stream.BATCHES, state.batch, 0)
    report = holder.report.changed(
        progress=reporting.with_best(holder.report.progress, layout, rows)
    )
    if state.chains:
        state.stock = state.chains.tell(job, found, rng)
        return replace(holder, report=reporting.of_chains(state.chains, report))
    assert state.warming is not None
    known = len(state.warming.search.peaks.hits)
    warmup.step(job, state.warming, found, rng)
    if state.warming.sample:
        return _freeze(job, layout, replace(holder, report=report), state, rng)
    state.warming = warmup.widened(job, state.warming, rng)
    state.chart, state.asked = state.warming.chart, warmup.ask(state.warming)
    if holder.chain_count:
        return holder
    report = reporting.draft(
        layout, state.warming, report, modes=known != len(state.warming.search.peaks.hits)
    )
    return replace(holder, stage="scouting" if state.batch < 2 else "warmup", report=report)


def _freeze(job: Job, layout: Layout, holder: Task, state: State, rng: np.random.Generator) -> Task:
    warm, state.warming = state.warming, None
    assert warm is not None and warm.sample is not None
    sample, steps = warm.sample, warm.steps * job.thin
    weights = normalised(0 * sample.heights if warm.walkers else log_ratios(warm.proposal, sample))
    grouped = group(warm.chart, warm.mixture, sample.points, weights)
    if state.optima is not None and state.numbers is not None:
        grouped = renumbered(grouped, warm.chart.points(state.optima), state.numbers)
    bridges = [Bridges.begin(np.array([warm.log_z])) for _ in range(job.chains)]
    report = reporting.conclude(layout, state.names, warm, grouped, weights, holder.report)
    if warm.walkers:
        at = sample.take(resampled(weights, job.chains * constants.WALKERS_PER_CHAIN, rng))
        state.chains, reused = (
            WalkerChains(warm.proposal, grouped, steps, bridges, Walkers(at, warm.walkers.size)),
            0,
        )
    else:
        # The trial's points are the first proposals.
        at, reused = sample.take(resampled(weights, job.chains, rng)), len(weights)
        state.chains = IndependenceChains(warm.proposal, grouped, steps, bridges, at)
        state.stock = state.chains.tell(job, sample, rng)
    return replace(
        holder,
        stage="sampling",
        chain_count=job.chains,
        warmup_done=job.warmup,
        warmup_gradients=holder.warmup_gradients - reused,
        sampling_gradients=holder.sampling_gradients + reused,
        report=reporting.of_chains(state.chains, report),
    )


def _row_tasks(state: State, holder: Task, workers: int) -> list[Task]:
    assert state.chart is not None and state.asked is not None
    positions = state.chart.positions(state.asked)
    grains = math.ceil(len(positions) / state.grain)
    count = min(max(workers, 1), grains)
    edges = state.grain * (grains * np.arange(count + 1) // count)
    report = Report(progress=holder.report.progress)
    return [
        Task(
            f"{_ROWS}{state.batch}-{first}",
            holder.stage,
            pack([]),
            report=report,
            plan=pack(positions[first:last]),
        )
        for first, last in pairwise(edges)
    ]


def _evaluate(layout: Layout, box: BlackBox, task: Task, pacer: Pacer, calls: float) -> Task:
    positions, parts, progress = unpack(task.plan), unpack(task.state), task.report.progress
    done = sum(map(len, parts))
    last = (
        len(positions)
        if calls >= len(positions) - done
        else done + int(calls // box.grain) * box.grain
    )
    width = box.grain * math.ceil(box.width / box.grain)
    while done < last:
        count = min(width * pacer.take(math.ceil((last - done) / width)), last - done)
        parts.append(box.evaluate(positions[done : done + count]))
        progress, done = reporting.with_best(progress, layout, parts[-1]), done + count
        if pacer.expired:
            break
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
