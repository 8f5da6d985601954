"""Everything that `auto` tunes, and its translation into the parameters of compiled moves."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rahmc_core.adaptation import candidates, constants
from rahmc_core.kernels.atlas import Atlas
from rahmc_core.kernels.dynamics import Dynamics
from rahmc_core.kernels.moves import JUMP, LOCAL, REPELLING, Noise
from rahmc_core.kernels.plans import MoveParameters
from rahmc_core.kernels.scales import Scale
from rahmc_core.modes import shapes
from rahmc_core.modes.optima import Optima
from rahmc_core.modes.partition import pooled_scale
from rahmc_core.runtime.arrays import BatchedFloat, BatchedInt, Floats, Ints, Mask
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.programs import padded
from rahmc_core.runtime.trees import each, set_row
from rahmc_core.spec.base import JsonObject

_UNLIMITED = 2**30


@packable("move_mix")
class MoveMix(NamedTuple):
    """The moves of one iteration."""

    trajectories: float  # repelling-attracting ones, on average
    chances: Floats  # of each candidate for them
    jumps: int
    locals: int
    one_step: float = 0.0  # the chance that a local trajectory stops after one step

    @property
    def most_moves(self) -> int:
        return math.ceil(self.trajectories) + self.jumps + self.locals


@packable("auto_settings")
@dataclass
class Settings:
    modes: Optima
    log_step: Floats  # of local trajectories, by mode, in whitened units
    duration: Floats
    unit_step: float  # what the candidates' step sizes are multiples of
    mix: MoveMix
    time_scale: float  # of the dynamics, relative to Euclidean ones
    small_steps: bool = False  # whether some local trajectories take much smaller steps

    def weights(self) -> Floats:
        """Flatter than the masses, so that a mode that was underrated is still proposed."""
        shares = self.modes.shares()
        flattened = np.fmax(shares, 1e-8) ** 0.25
        return 0.8 * shares + 0.2 * flattened / flattened.sum()

    def local_steps(self) -> float:
        """About how many a local trajectory takes."""
        steps = np.clip(self.duration / np.exp(self.log_step) + 0.5, 1, 1024)
        return float(self.modes.shares() @ steps)

    def notable(self) -> Mask:
        shares = self.modes.shares()
        return shares >= constants.NOTABLE_SHARE * min(1, 10 * shares.max())

    def pooled(self) -> Scale:
        """The metric of repelling-attracting trajectories."""
        notable = self.notable()
        return pooled_scale(self.modes, notable / notable.sum())

    @property
    def table_rows(self) -> int:
        """One of two lengths, since each is another program. The last row is the pooled scale's."""
        count, dimension = self.modes.centre.shape
        capacity = shapes.capacity_for(dimension)
        return (capacity if count > constants.FEW_MODES else min(capacity, constants.FEW_MODES)) + 1

    def atlas(self) -> Atlas:
        modes, rows = self.modes, self.table_rows
        scale = each(lambda array: padded(array, rows), modes.scale)
        set_row(scale, -1, self.pooled())
        log_weight = padded(np.log(self.weights()), rows)
        circular = modes.circular[0] if modes.circular.any() else None
        centre = padded(modes.centre, rows)
        return Atlas(len(modes.centre), centre, scale, log_weight, rows - 1, circular=circular)


class Batch(NamedTuple):
    """The moves of some iterations, end to end."""

    parameters: MoveParameters
    noise: Noise
    picks: Ints
    bounds: Ints  # iteration i has moves bounds[i] to bounds[i + 1]


def draw_batch(
    settings: Settings,
    dynamics: Dynamics,
    iterations: int,
    shape: tuple[int, int, int],
    rng: np.random.Generator,
) -> Batch:
    """`shape` is the program's rows, chains and dimension. The chains share the parameters."""
    mix, (rows, width, dimension) = settings.mix, shape
    slots = math.ceil(mix.trajectories)
    template = _interleaved({REPELLING: slots, JUMP: mix.jumps, LOCAL: mix.locals})
    chances = np.where(template == REPELLING, mix.trajectories / max(slots, 1), 1)
    present = rng.random((iterations, len(template))) < chances
    kinds = np.broadcast_to(template, present.shape)[present]
    count, repelling = len(kinds), kinds == REPELLING

    picks = pick(mix.chances, rng.random(count))
    half, jitters = candidates.HALF_STEPS[picks], rng.random((5, count))
    size = settings.unit_step * candidates.STEP_SIZES[picks] * (0.8 + 0.4 * jitters[0])
    small = settings.small_steps & (jitters[1] < constants.SMALL_STEP_CHANCE)
    parameters = MoveParameters(
        kind=kinds,
        step_size=np.where(repelling, size, np.where(small, 0.4 * 0.15 ** jitters[2], 1)),
        steps=np.where(repelling, 2 * half, np.where(jitters[4] < mix.one_step, 1, _UNLIMITED)),
        friction=np.where(repelling, candidates.GAINS[picks] / (half * size), 0),
        duration=(0.6 + 0.8 * jitters[3]) * (1 + small),
    )
    momentum = np.zeros((rows, width, dimension))
    moving = np.flatnonzero(kinds != JUMP)
    momentum[moving] = dynamics.momenta(rng, (len(moving), width, dimension))
    destination = pick(settings.weights(), rng.random((count, width, 2)))
    noise = Noise(momentum, padded(destination, rows), padded(rng.random((count, width, 3)), rows))
    bounds = np.append(0, np.cumsum(present.sum(1)))
    return Batch(each(lambda array: padded(array, rows), parameters), noise, picks, bounds)


def describe(settings: Settings) -> JsonObject:
    """For the summary. Step sizes and durations are in units of each mode's own scale."""
    mix, heaviest = settings.mix, settings.modes.log_mass.argmax()
    picks = [r for r in np.argsort(-mix.chances)[:5].tolist() if mix.chances[r] > 0]
    sizes = settings.unit_step * candidates.STEP_SIZES
    frictions = candidates.GAINS / (candidates.HALF_STEPS * sizes)
    return {
        "step_size": float(np.exp(settings.log_step[heaviest])),
        "trajectory_length": float(settings.duration[heaviest]),
        "metric": shapes.name_of(settings.modes.scale),
        "moves_per_iteration": {
            "repelling_attracting": float(mix.trajectories),
            "jump": mix.jumps,
            "local": mix.locals,
        },
        "repelling_attracting": [
            {
                "probability": float(mix.chances[candidate]),
                "steps": int(candidates.COSTS[candidate]),
                "step_size": float(sizes[candidate]),
                "friction": float(frictions[candidate]),
            }
            for candidate in picks
        ],
    }


def _interleaved(counts: dict[int, int]) -> Ints:
    """Each kind of move spread evenly over an iteration, which ends with the last kind."""
    times = np.concatenate([np.arange(1, count + 1) / max(count, 1) for count in counts.values()])
    return np.repeat(list(counts), list(counts.values()))[np.argsort(times, kind="stable")]


def pick(chances: Floats, uniforms: BatchedFloat) -> BatchedInt:
    return np.searchsorted(np.cumsum(chances)[:-1], uniforms, side="right")
