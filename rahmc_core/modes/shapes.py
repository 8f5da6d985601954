"""Making scales: dense ones in few dimensions, diagonal plus low rank in many."""

import numpy as np
from jaxtyping import Float

from rahmc_core.kernels.scales import Dense, LowRank, Scale
from rahmc_core.modes import constants
from rahmc_core.runtime.arrays import (
    Array,
    BatchedVector,
    CoordinateMask,
    Floats,
    Matrix,
    Vector,
    Vectors,
)
from rahmc_core.runtime.trees import take
from rahmc_core.targets.circles import TURN


def rank_for(dimension: int) -> int:
    return min(max(2**17 // dimension, 2), 32)


def capacity_for(dimension: int) -> int:
    """How many modes an atlas holds."""
    return min(
        max(constants.NUMBERS_PER_ATLAS // dimension**2, 16 if dimension < 20_000 else 4), 1024
    )


def diagonal(widths: Vector) -> Scale:
    if len(widths) <= constants.DENSE_DIMENSIONS:
        return Dense(np.diag(widths), np.diag(1 / widths), np.log(widths).sum())
    return low_rank(widths, np.empty((0, len(widths))), np.empty(0))


def low_rank(widths: Vector, axes: Vectors, stretch: Floats) -> LowRank:
    spare = rank_for(len(widths)) - len(axes)
    return LowRank(
        widths,
        np.vstack([axes, np.zeros((spare, len(widths)))]),
        np.append(stretch, np.ones(spare)),
        np.log(widths).sum() + np.log(stretch).sum(),
    )


def dense(root: Matrix) -> Dense:
    """The scale with covariance root root', as widths times the correlation's symmetric root.

    That root does not depend on units, and lines coordinates up between modes of like shape.
    """
    widths = np.linalg.norm(root, axis=1)
    axes, sizes, _ = np.linalg.svd(root / widths[:, None])
    sizes = np.maximum(sizes, constants.FLATTEST)
    return Dense(
        widths[:, None] * ((axes * sizes) @ axes.T),
        ((axes / sizes) @ axes.T) / widths,
        np.log(widths).sum() + np.log(sizes).sum(),
    )


def widened(scale: Scale, factor: float) -> Scale:
    log_volume = scale.log_volume + len(widths_of(scale)) * np.log(factor)
    if isinstance(scale, Dense):
        return Dense(scale.root * factor, scale.inverse / factor, log_volume)
    return scale._replace(widths=scale.widths * factor, log_volume=log_volume)


def widths_of(scale: Scale) -> BatchedVector:
    """About the standard deviation of each coordinate."""
    return np.linalg.norm(scale.root, axis=-1) if isinstance(scale, Dense) else scale.widths


def name_of(scale: Scale) -> str:
    return "dense" if isinstance(scale, Dense) else "low_rank"


def power(matrix: Matrix, exponent: float) -> Matrix:
    """Of a symmetric matrix that is positive definite but for rounding."""
    values, vectors = np.linalg.eigh(matrix)
    values = np.maximum(values, 1e-15 * values[..., -1:])
    return (vectors * values[..., None, :] ** exponent) @ vectors.mT


def distances(
    centres: Vectors, scales: Scale, circular: CoordinateMask, positions: Vectors
) -> Float[Array, "centre count"]:
    """Squared and whitened, from each centre in its own scale."""
    squares = np.empty((len(centres), len(positions)))
    stride = max(constants.DISTANCES_AT_ONCE // (positions.size or 1), 1)
    # NumPy is quick only along the last axis, and there are more positions than coordinates.
    columns, angles = np.ascontiguousarray(positions.T), np.flatnonzero(circular).tolist()
    for first in range(0, len(centres), stride):
        rows = np.s_[first : first + stride]
        offsets = columns - centres[rows, :, None]
        for angle in angles:
            offsets[:, angle] -= TURN * np.rint(offsets[:, angle] / TURN)
        if isinstance(scales, Dense):
            whitened = scales.inverse[rows] @ offsets
        else:
            whitened = take(scales, rows).whiten(offsets.mT).mT
        np.einsum("kdn,kdn->kn", whitened, whitened, out=squares[rows])
    return np.fmin(squares, np.inf, out=squares)  # and so no NaN
