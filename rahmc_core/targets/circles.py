"""Joining the two ends of a bounded coordinate into a circle.

A bounded parameter's coordinate is the logit of its place in the range. Its angle is that place
times 2 pi, less pi. The map is one to one, so it is valid for any density, periodic or not.
"""

import math
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np

from rahmc_core.runtime.arrays import BatchedFloat, BatchedVector, CoordinateMask, Vector
from rahmc_core.runtime.model import Data, Model, Values
from rahmc_core.targets.vectorised.logarithms import log

TURN = 2 * math.pi
# Nearer to the seam than this share of the range, taking off the logit's Jacobian loses digits.
_SEAM = 1e-9


def wrapped(offsets: BatchedVector, circular: CoordinateMask | None) -> BatchedVector:
    """The same displacements the short way round."""
    if circular is None or (isinstance(circular, np.ndarray) and not circular.any()):
        return offsets
    return offsets - TURN * (offsets * (circular / TURN)).round()


def with_circles(model: Model, circular: CoordinateMask | None) -> Model:
    """The same target, with an angle for each coordinate that is `circular`."""
    if circular is None or not circular.any():
        return model
    inner = replace(model, data={}, seeds=None)  # cached programs must not keep data alive

    def unrolled(position: Vector) -> tuple[jax.Array, jax.Array]:
        """The model's own position, and each angle's place in its range."""
        place = jnp.clip(wrapped(position, circular) / TURN + 0.5, _SEAM, 1 - _SEAM)
        return jnp.where(circular, log(place / (1 - place)), position), place

    def value_and_grad(position: Vector, data: Data) -> tuple[BatchedFloat, Vector]:
        logits, place = unrolled(position)
        lp, gradient = inner.value_and_grad(logits, data)
        angle_per_logit = jnp.where(circular, TURN * place * (1 - place), 1)
        gradient = (gradient - jnp.where(circular, 1 - 2 * place, 0)) / angle_per_logit
        return lp - log(angle_per_logit).sum(), gradient

    def rolled(logits: BatchedVector) -> BatchedVector:
        return np.where(circular, math.pi * np.tanh(logits / 2), logits)

    def unconstrain(values: Values, field: str) -> Vector:
        return rolled(inner.unconstrain(values, field))

    return replace(
        model,
        key=f"{model.key} circles {np.packbits(circular).tobytes().hex()}",
        value_and_grad=value_and_grad,
        record=lambda position, data: inner.record(unrolled(position)[0], data),
        unconstrain=unconstrain,
        seeds=None if model.seeds is None else rolled(model.seeds),
    )
