"""The sampler as two waves: each chain warms up alone, then all sample under one list of modes."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from rahmc_core.discrete import constants, scans, warmup
from rahmc_core.discrete.climbs import search_afar
from rahmc_core.discrete.reference import Reference
from rahmc_core.discrete.scans import Levels, Noise, Replicas, Seen
from rahmc_core.discrete.valleys import Cuts, find_cuts
from rahmc_core.discrete.warmup import Ladder
from rahmc_core.evidence.bridges import Bridges
from rahmc_core.kernels.phase import Point
from rahmc_core.runtime.arrays import CoordinateMask, Floats, Span, Vectors
from rahmc_core.runtime.model import Data, Model
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import pack, packable, unpack
from rahmc_core.runtime.programs import Compiled, fill, padded
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.runtime.recording import parameters_at, record
from rahmc_core.runtime.reports import (
    AtlasReport,
    ChainReport,
    ListedMode,
    Progress,
    Report,
    SearchReport,
)
from rahmc_core.runtime.statistics import stored_name
from rahmc_core.runtime.tasks import Segment, Task
from rahmc_core.scouting.starts import find_start
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout

_NAME = "ladder-"
_STARTS_PER_CALL = 64


@packable("integer_plan")
class Plan(NamedTuple):
    scans: int  # for each iteration
    cuts: Cuts
    peaks: Vectors  # each mode's highest draw
    shares: Floats


@packable("integer_chain")
@dataclass
class Chain:
    number: int
    ladder: Ladder | None = None
    integers: CoordinateMask | None = None
    iterations: int = 0  # of the present stage
    heights: Floats | None = None  # the log density of each draw of the last round
    stones: Bridges | None = None
    trips: int = 0


def first_wave(job: Job) -> list[Task]:
    return [Task(f"{_NAME}{n}-warmup", "warmup", pack(Chain(n))) for n in range(job.chains)]


def owns(task: Task) -> bool:
    return task.name.startswith(_NAME)


def next_wave(job: Job, finished: list[Task]) -> list[Task]:
    chains: list[Chain] = [unpack(task.state) for task in finished]
    ladders = [chain.ladder for chain in chains if chain.ladder]
    draws = np.vstack([part for ladder in ladders for part in ladder.draws])
    heights = np.concatenate([np.asarray(chain.heights) for chain in chains])
    cuts = find_cuts(draws, np.asarray(chains[0].integers), generator(job.seed, Stream.ATLAS))
    members = cuts.labels(draws) == np.arange(len(cuts.places) + 1)[:, None]
    peaks = draws[np.where(members, heights, -np.inf).argmax(1)]
    plan = pack(Plan(warmup.scans_per_draw(ladders), cuts, peaks, members.mean(1)))
    for chain, ladder in zip(chains, ladders, strict=True):
        chain.stones, chain.iterations, chain.heights = Bridges.begin(ladder.guesses()), 0, None
        ladder.forget()
    return [
        Task(
            f"{_NAME}{chain.number}",
            "sampling",
            pack(chain),
            first_chain=chain.number,
            chain_count=1,
            warmup_done=job.warmup,
            warmup_gradients=task.warmup_gradients,
            report=Report(chains=[ChainReport(round_trips=0)]),
            plan=plan,
        )
        for chain, task in zip(chains, finished, strict=True)
    ]


def advance(job: Job, model: Model, task: Task, draws: int, pacer: Pacer) -> Segment:
    chain, compiled = unpack(task.state), Compiled(model)
    if task.chain_count:
        return _sample(job, compiled, task, chain, draws, pacer)
    return Segment(_warm(job, compiled, task, chain, pacer))


def _warm(job: Job, compiled: Compiled, task: Task, chain: Chain, pacer: Pacer) -> Task:
    integers, ends = compiled.model.integers(), warmup.round_ends(job)
    if chain.ladder is None:
        rng = generator(job.seed, Stream.START, chain.number)
        start, _ = find_start(
            job, compiled.model, chain.number, partial(_snapped, compiled, pacer), rng
        )
        reference = Reference.first(integers, compiled.model.seeds)
        chain.ladder = Ladder.begin(integers, reference, start.position, float(start.lp))
        chain.integers = integers.mask
    ladder = chain.ladder
    while chain.iterations < ends[-1]:
        ladder.learn(
            job, _iterate(job, compiled, chain, Stream.WARMUP, constants.WARMUP_SCANS, pacer)
        )
        if chain.iterations in ends[:-1]:
            early = ends.index(chain.iterations) < constants.REFERENCE_ROUNDS
            ladder.refit(integers, move_reference=early)
        if chain.iterations == ends[constants.CLIMBS_AFTER]:
            rng = generator(job.seed, Stream.SCOUTING, chain.number)
            search_afar(
                job, ladder, integers, partial(_walk, compiled, ladder.reference, pacer), rng
            )
        if pacer.expired:
            break
    if finished := chain.iterations == ends[-1]:
        ladder.freeze()
        references = [
            ladder.reference.log_density(integers, at, np) for at in np.vstack(ladder.draws)
        ]
        chain.heights = np.vstack(ladder.excess)[:, -1] + references
    return replace(
        task,
        state=pack(chain),
        finished=finished,
        warmup_gradients=task.warmup_gradients + pacer.spent,
        report=Report(progress=Progress(share=chain.iterations / ends[-1])),
    )


def _sample(
    job: Job, compiled: Compiled, task: Task, chain: Chain, draws: int, pacer: Pacer
) -> Segment:
    plan: Plan = unpack(task.plan)
    ladder, stones, undefined, rows = chain.ladder, chain.stones, task.report.nan_densities, []
    assert ladder is not None and stones is not None
    while chain.iterations < draws * job.thin:
        seen = _iterate(job, compiled, chain, Stream.SAMPLING, plan.scans, pacer)
        ladder.weigh(stones, np.asarray(seen.excess))
        chain.trips += int(seen.arrived.sum())
        undefined += int(seen.undefined.sum())
        if not chain.iterations % job.thin:
            rows.append([ladder.replicas.lp[-1], seen.acceptance.mean(), *seen.position[-1]])
        if pacer.expired:
            break
    step_size, estimate = float(ladder.levels.step_size[-1]), stones.estimate()
    settings = {
        "levels": len(ladder.levels.beta),
        "scans_per_draw": plan.scans,
        "step_size": step_size,
    }
    report = task.report if task.report.atlas or task.first_chain else _first_report(compiled, plan)
    own = ChainReport(settings=settings, round_trips=chain.trips, stepping_stones=estimate)
    task = replace(
        task,
        state=pack(chain),
        draws_done=chain.iterations // job.thin,
        sampling_gradients=task.sampling_gradients + pacer.spent,
        report=report.changed(chains=[own], nan_densities=undefined),
    )
    return Segment(task, _draws(compiled, plan, step_size, np.array(rows)) if rows else {})


def _iterate(
    job: Job, compiled: Compiled, chain: Chain, stream: Stream, count: int, pacer: Pacer
) -> Seen:
    ladder = chain.ladder
    assert ladder is not None
    rng = generator(job.seed, stream, chain.number, chain.iterations)
    noise = scans.draw_noise(rng, ladder.scans, count, *ladder.replicas.position.shape)
    ladder.replicas, seen = _run(
        compiled, ladder.reference, ladder.levels, ladder.replicas, noise, pacer
    )
    ladder.scans, chain.iterations = ladder.scans + count, chain.iterations + 1
    return seen


def _walk(
    compiled: Compiled,
    reference: Reference,
    pacer: Pacer,
    levels: Levels,
    at: Replicas,
    noise: Noise,
) -> Replicas:
    return _run(compiled, reference, levels, at, noise, pacer)[0]


def _run(
    compiled: Compiled,
    reference: Reference,
    levels: Levels,
    at: Replicas,
    noise: Noise,
    pacer: Pacer,
) -> tuple[Replicas, Seen]:
    count = len(noise.parity)
    pacer.afford(1, calls := count * scans.calls_per_scan(compiled.model, len(levels.beta)))
    pacer.spent += calls
    noise = Noise(*(padded(own, constants.MOST_SCANS) for own in noise))
    at, seen = compiled.run(scans.run_scans, reference, levels, at, noise, np.array([0, count]))
    return at, Seen(*(own[:count] for own in seen))


def _snapped(compiled: Compiled, pacer: Pacer, guesses: Vectors) -> Point:
    """With each integer in the middle of the nearest cell that it may take."""
    mask, lower, upper = compiled.model.integers()
    positions = np.where(mask, np.floor(guesses).clip(lower, upper) + 0.5, guesses)
    pacer.afford(1, len(positions))
    pacer.spent += len(positions)
    parts = np.split(positions, range(_STARTS_PER_CALL, len(positions), _STARTS_PER_CALL))
    found = [
        compiled.run(_heights, padded(own, _STARTS_PER_CALL), np.array([0, len(own)]))
        for own in parts
    ]
    return Point(positions, np.concatenate(found)[: len(positions)], np.zeros_like(positions))


def _heights(model: Model, data: Data, positions: Vectors, span: Span) -> Floats:
    return fill(lambda _, at: ((), model.value_and_grad(at, data)[0]), (), positions, span)[1]


def _first_report(compiled: Compiled, plan: Plan) -> Report:
    places = zip(parameters_at(compiled, plan.peaks), plan.shares.tolist(), strict=True)
    modes = [ListedMode(location=location, scouts=0, mass=share) for location, share in places]
    search = SearchReport(
        descents=0, optima=len(modes), chance_of_new_optimum=1, saturated=False, complete=False
    )
    return Report(atlas=AtlasReport(modes=modes), search=search)


def _draws(
    compiled: Compiled, plan: Plan, step_size: float, rows: np.ndarray
) -> dict[str, np.ndarray]:
    layout: Layout = compiled.model.layout
    lp, acceptance, positions = rows[:, 0].copy(), rows[:, 1].copy(), rows[:, 2:].copy()
    statistics: dict[str, np.ndarray] = {
        "lp": lp,
        "energy": -lp,
        "acceptance_rate": acceptance,
        "mode": np.asarray(plan.cuts.labels(positions), np.int64),
        "n_steps": np.full(len(lp), plan.scans, np.int64),
        "step_size": np.full(len(lp), step_size),
        "friction": np.zeros(len(lp)),
        "diverging": np.zeros(len(lp), bool),
    }
    named = {stored_name(layout, name): values[None] for name, values in statistics.items()}
    return record(compiled, positions[None]) | named
