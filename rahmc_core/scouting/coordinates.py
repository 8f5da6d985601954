"""What kind of thing each coordinate is. Probing finds that for every kind of target."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float
from scipy.special import logit

from rahmc_core.runtime.arrays import Array, CoordinateMask, Floats, Ints, Mask, Vector
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.recording import record
from rahmc_core.scouting import constants
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.starts import is_finite, ordinary_starts


@packable("coordinates")
class Coordinates(NamedTuple):
    circular: CoordinateMask  # an angle, declared or not
    bounded: CoordinateMask  # the logit of a place between two bounds
    flat: CoordinateMask  # the gradient says nothing of it, so descents cannot find its modes


def probe_coordinates(evaluator: Evaluator, start: Vector, rng: np.random.Generator) -> Coordinates:
    """`start` has a finite density. The evaluator's circles are those that were declared."""
    points = evaluator.evaluate(np.vstack([ordinary_starts(evaluator.model, rng, 8), start]))
    usable = np.flatnonzero(is_finite(points))[: constants.TEST_POINTS]
    positions, gradients = points.position[usable], points.gradient[usable]
    bounded: CoordinateMask = np.zeros(evaluator.dimension, bool)
    if evaluator.dimension <= constants.MOST_PROBED_DIMENSIONS:
        bounded = _saturate(evaluator, start) & ~evaluator.circular
    own_gradients = gradients + bounded * np.tanh(positions / 2)
    flat = (abs(own_gradients) <= 1e-12 * (bounded | evaluator.circular)).all(0)
    joined = bounded.copy()
    for position in positions:
        if joined.any():
            joined[joined] = _ends_meet(evaluator, position, np.flatnonzero(joined))
    return Coordinates(evaluator.circular | joined, bounded & ~joined, np.asarray(flat))


def _along(
    position: Vector, coordinates: Ints, values: Floats
) -> Float[Array, "coordinate value dimension"]:
    """With each of the coordinates set to each of the values: shaped (coordinate, value, ...)."""
    chosen = coordinates[:, None, None] == np.arange(len(position))
    return np.where(chosen, values[:, None], position)


def _saturate(evaluator: Evaluator, start: Vector) -> CoordinateMask:
    """Whether the parameters come to rest as a coordinate goes to either infinity."""
    far = _along(
        start,
        np.arange(len(start)),
        np.append(-constants.SATURATED_LOGITS, constants.SATURATED_LOGITS),
    )
    recorded = record(evaluator.compiled, far, only=evaluator.model.spans).values()
    values = np.concatenate([own.reshape(*far.shape[:2], -1) for own in recorded], -1)
    span = abs(values[:, 2] - values[:, 0]).max(-1)
    change = abs(values[:, 1::2] - values[:, ::2]).max((1, 2))
    return (change < 1e-9 * span) & np.isfinite(span)


def _ends_meet(evaluator: Evaluator, position: Vector, coordinates: Ints) -> Mask:
    rows = _along(position, coordinates, logit(constants.RANGE_PLACES))
    lp = evaluator.evaluate(rows.reshape(-1, len(position))).lp.reshape(rows.shape[:2])
    lp = lp - np.log(constants.RANGE_PLACES * (1 - constants.RANGE_PLACES))
    (low, above_low, _), (high, below_high, _) = ends = lp.T[:6].reshape(2, 3, -1)
    variation = np.ptp(lp, axis=1)
    # A sharp feature bends the density across the seam as it does on both sides. A kink bends more.
    bend = np.diff(ends, 2, axis=1).mean((0, 1))
    kink = (above_low - low) - (high - below_high) - bend
    return (
        (variation > 1e-3)
        & (variation < 1e9)
        & (abs(high - low) < constants.SAME_VALUE * variation)
        & (abs(kink) < constants.SAME_SLOPE * variation + abs(bend))
    )
