"""One segment of a block of chains, whatever its tuning."""

from dataclasses import dataclass, replace

import numpy as np
from jaxtyping import Shaped

from rahmc_core.chains import constants
from rahmc_core.chains.auto import AutoSampler, AutoState
from rahmc_core.chains.block import Block, BlockSampler, Iterations
from rahmc_core.chains.paper import PaperSampler, PaperState
from rahmc_core.runtime.arrays import Ints
from rahmc_core.runtime.model import Model
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import pack, packable, unpack
from rahmc_core.runtime.programs import Compiled
from rahmc_core.runtime.recording import numbers_per_draw, record
from rahmc_core.runtime.statistics import stored_name
from rahmc_core.runtime.tasks import Segment, Task
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.spec.job import Job


@packable("block")
@dataclass
class BlockState:
    width: int
    sampler: object
    divergences: Ints
    iterations: int = 0  # after warm-up, kept or not


def advance_chains(
    job: Job, model: Model, task: Task, state: BlockState, draws: int, pacer: Pacer
) -> Segment:
    block = Block(task.first_chain, task.chain_count, state.width)
    own, layout = state.sampler, model.layout
    sampler: BlockSampler
    if isinstance(own, AutoState):
        plan = unpack(task.plan)
        evaluator = Evaluator(model, plan.reference.circular, pacer)
        sampler = AutoSampler(job, evaluator, block, plan, own)
    else:
        assert own is None or isinstance(own, PaperState)
        evaluator = Evaluator(model, model.declared_periodic(), pacer)
        sampler = PaperSampler(job, evaluator, block, own)
    size = max(numbers_per_draw(layout), layout.dimension) + 8
    room = max(constants.NUMBERS_PER_SEGMENT // (size * block.width), 1)
    goal = min(draws, task.draws_done + room) * job.thin
    warmup_gradients, sampling_gradients, kept = 0, 0, []
    while not sampler.is_tuned or state.iterations < goal:
        if sampler.is_tuned:
            new, gradients = sampler.sample(state.iterations, goal - state.iterations, pacer)
            sampling_gradients += gradients
            state.divergences += new.statistics["diverging"][:, : block.chain_count].sum(0)
            kept.append(_thinned(new, (-state.iterations - 1) % job.thin, job.thin, block))
            state.iterations += len(new.positions)
        else:
            warmup_gradients += sampler.warm(pacer)
        if pacer.expired:
            break
    made, state.sampler = _joined(kept), sampler.state
    if made and isinstance(sampler, AutoSampler):
        made = sampler.finish(made, task.draws_done, pacer)
    task = replace(
        task,
        stage="sampling" if sampler.is_tuned else "warmup",
        state=pack(state),
        warmup_done=sampler.warmup_done,
        draws_done=state.iterations // job.thin,
        warmup_gradients=task.warmup_gradients + warmup_gradients,
        sampling_gradients=task.sampling_gradients + sampling_gradients,
        report=sampler.report(task.report, state.divergences.tolist(), state.iterations),
    )
    return Segment(task, _draws(evaluator.compiled, made) if made else {})


def _thinned(made: Iterations, first: int, thin: int, block: Block) -> Iterations:
    kept = np.s_[first::thin, : block.chain_count]
    statistics = {name: values[kept].copy() for name, values in made.statistics.items()}
    return Iterations(made.positions[kept].copy(), statistics)


def _joined(parts: list[Iterations]) -> Iterations | None:
    if not any(len(part.positions) for part in parts):
        return None
    statistics = {n: np.concatenate([p.statistics[n] for p in parts]) for n in parts[0].statistics}
    return Iterations(np.concatenate([part.positions for part in parts]), statistics)


def _draws(compiled: Compiled, made: Iterations) -> dict[str, Shaped[np.ndarray, "chain draw ..."]]:
    if check := compiled.model.check_draws:
        check(made.positions.reshape(-1, made.positions.shape[-1]))
    draws = record(compiled, made.positions.swapaxes(0, 1))
    for name, values in made.statistics.items():
        draws[stored_name(compiled.model.layout, name)] = np.ascontiguousarray(values.T)
    return draws
