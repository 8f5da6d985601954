"""Starts in basins too small for descents to chance upon.

Outside such a basin nothing hints at it, and every descent slides into a known mode. So only many
looks can find it, and a look takes one evaluation: whether the gradient points at a known optimum.
Looks are spent at the distances where it nearly always does, since a rare exception tells there.
"""

import numpy as np
from jaxtyping import Float

from rahmc_core.kernels.scales import Diagonal
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Array, Floats, Vector, Vectors
from rahmc_core.scouting import constants
from rahmc_core.scouting.evaluator import Evaluator


def swept(
    evaluator: Evaluator, known: Optima, base: Optima, looks: int, rng: np.random.Generator
) -> Vectors:
    """The few least explained of up to so many points, in shells around `base`."""
    dimension, shells = evaluator.dimension, constants.SWEPT_SHELLS
    # Other modes win where the known ones are narrow, which is not along their correlations.
    uncorrelated = len(known.centre) > 2 and rng.random() < 0.5
    scale = Diagonal(marginal_widths(base, rng)) if uncorrelated else base.scale

    def look(radii: Floats, count: int) -> tuple[Vectors, Floats]:
        lengths = 2 ** rng.random((count, 1)) / np.sqrt(dimension)
        offsets = scale.spread(lengths * _directions(base, count, rng))
        positions = (base.centre + radii[:, None, None] * offsets).reshape(-1, dimension)
        gradients = evaluator.evaluate(positions).gradient
        explained = alignments(base, positions, gradients)
        rest = np.flatnonzero(explained < constants.EXPLAINED)
        for row in range(len(known.centre)):
            own = alignments(known.take(row), positions[rest], gradients[rest])
            explained[rest] = np.fmax(explained[rest], own)
            rest = rest[own < constants.EXPLAINED]
        return positions, explained

    pilot = look(shells, constants.PILOT_LOOKS)[1].reshape(len(shells), -1)
    telling = shells[np.count_nonzero(~(pilot >= constants.EXPLAINED), axis=1) <= 1]
    if not len(telling) or looks < len(shells):
        return np.empty((0, dimension))
    positions, explained = look(
        telling, min(looks, constants.NUMBERS_PER_SWEEP // dimension) // len(shells)
    )
    rows = np.flatnonzero(explained < constants.EXPLAINED)
    return positions[rows[np.argsort(explained[rows], kind="stable")[: constants.FIRST_STARTS]]]


def marginal_widths(base: Optima, rng: np.random.Generator) -> Vector:
    normals = rng.standard_normal((constants.EXAMPLES, len(base.centre)))
    return np.sqrt((base.scale.spread(normals) ** 2).mean(0))


def _directions(base: Optima, count: int, rng: np.random.Generator) -> Vectors:
    """Whitened. Modes often differ in one coordinate, in all alike, or by a factor; some go so."""
    dimension = len(base.centre)
    directions, few = rng.standard_normal((count, dimension)), count // 16
    lines = np.vstack([np.eye(dimension), np.ones(dimension), base.centre + 1e-100])
    lines = np.array(base.scale.whiten(lines))
    lines *= np.sqrt(dimension) / np.linalg.norm(lines, axis=1, keepdims=True)
    directions[:few] = rng.choice(lines, few) * np.sign(directions[:few, :1])
    return directions


def alignments(optima: Optima, positions: Vectors, gradients: Vectors) -> Float[Array, "... count"]:
    """The cosine between each gradient and the way to an optimum, in that optimum's scale."""
    inward = optima.scale.whiten(optima.centre[..., None, :] - positions)
    forces = optima.scale.pull(gradients)

    def dot(first: Array, second: Array) -> Array:
        return np.einsum("...d,...d->...", first, second)

    return dot(inward, forces) / np.sqrt(dot(inward, inward) * dot(forces, forces))
