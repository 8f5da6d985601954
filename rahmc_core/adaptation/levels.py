"""What warm-up learns for each level of a ladder, from that level's own draws."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rahmc_core.adaptation import constants
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.scales import Dense, Scale
from rahmc_core.kernels.tempering import Reference
from rahmc_core.modes import shapes
from rahmc_core.modes.components import Components, refitted, with_splits
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Floats, Vectors
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import joined, stacked
from rahmc_core.targets.circles import wrapped


@packable("level")
class Level(NamedTuple):
    beta: float
    components: Components  # for local trajectories and jumps
    metric: Scale  # for plain and repelling-attracting trajectories
    steps: Floats  # a step size for each component, and last for the metric
    step_factors: Floats  # on those, for local and for plain trajectories
    chances: Floats  # of each kind of move
    archive: Vectors  # positions
    excess: float  # the typical log of the target over the reference


def mode_components(modes: Optima, weights: Floats) -> Components:
    """A density of mass 1, however many light modes it leaves out."""
    heaviest = np.argsort(-weights, kind="stable")[: constants.MOST_COMPONENTS]
    every = Components(modes.centre, modes.scale, weights, weights, modes.circular)
    return every.take(heaviest).normalised()


def with_background(modes: Components, reference: Reference) -> Components:
    """The modes, and one broad component for whatever else the draws will show."""
    share = constants.BACKGROUND_WEIGHT / (1 - constants.BACKGROUND_WEIGHT) * modes.weight.sum()
    scale = shapes.diagonal(np.where(reference.circular, 1.8, reference.width))
    background = Components(reference.centre, scale, share, share, reference.circular)
    return joined(modes, stacked([background])).normalised()


def heated(modes: Components, reference: Reference, beta: float) -> Components:
    """A level's first components: the heaviest modes as wide as they are there, if they fit."""
    dimension = modes.centre.shape[1]
    kept = modes.take(np.s_[: int(np.clip(2**13 // dimension**2, 1, constants.MOST_HOT_MODES))])
    crowding = (shapes.widths_of(kept.scale) / reference.width).mean(1)
    scales = [
        shapes.widened(kept.take(row).scale, float(np.clip(1 / size, 1, max(beta, 1e-12) ** -0.5)))
        for row, size in enumerate(crowding)
    ]
    return with_background(kept._replace(scale=stacked(scales)), reference)


def fit_level(
    level: Level, draws: Point, reference: Reference, splits: int, rng: np.random.Generator
) -> Level:
    """`level` with the shapes of these draws. `splits` is how many more components it may have."""
    positions, components = wrapped(draws.position, reference.circular), level.components
    forces = level.beta * draws.gradient + (1 - level.beta) * reference.gradient(positions)
    labels = components.labels(positions, rng)
    for turn in range(4 if level.beta == 1 else 1):
        if turn == 2:
            components = with_splits(
                components, positions, labels, min(splits, constants.SPLITS_PER_ROUND)
            )
            labels = components.labels(positions, rng)
        components = refitted(components, positions, labels)
        labels = components.labels(positions, rng)
    metric = _fisher_metric(positions, forces)
    steps = [
        _stable_step(components.take(row).scale, forces[labels == row])
        for row in range(len(components.weight))
    ]
    return level._replace(
        components=components,
        metric=metric,
        steps=np.array([*steps, _stable_step(metric, forces)]),
        archive=positions,
        excess=float(np.median(draws.lp - reference.log_density(positions))),
    )


def room_for_splits(levels: Sequence[Level], modes: Components) -> int:
    return constants.MOST_SPLITS - (len(levels[-1].components.weight) - len(modes.weight))


def _fisher_metric(positions: Vectors, forces: Vectors) -> Scale:
    """The inverse of the gradients' covariance: the size of one well, however many there are."""
    count, dimension = positions.shape
    # A few huge gradients would set every width.
    most = 3 * np.quantile(np.abs(forces), 0.9, axis=0)
    forces = forces.clip(-most, most)
    spreads = positions.std(0) + 1e-9 * np.abs(positions).mean(0) + 1e-100
    widths = ((forces**2).mean(0) + spreads**-2) ** -0.5
    scale = shapes.diagonal(widths)
    if not isinstance(scale, Dense) or count < 4 * dimension:
        return scale
    coupling = (forces * widths).T @ (forces * widths) / count
    np.fill_diagonal(coupling, 1 + dimension / count)
    return shapes.dense(widths[:, None] * shapes.power(coupling, -0.5))


def _stable_step(scale: Scale, forces: Vectors) -> float:
    """Leapfrog's error grows with the step's fourth power and the sum of squared curvatures.

    That sum is the mean square of the product of two independent whitened gradients.
    """
    total = len(shapes.widths_of(scale))
    if len(forces) >= constants.FEWEST_FORCES:
        whitened = scale.pull(forces)
        squares = (whitened * np.roll(whitened, len(forces) // 2, axis=0)).sum(1) ** 2
        total = max(np.fmin(squares, np.quantile(squares, 0.95)).mean(), total)
    return constants.GAUSSIAN_STEP * min(total, 1e40) ** -0.25
