"""The metric, step size and duration that some draws and their gradients call for."""

import math

import numpy as np

from rahmc_core.adaptation import constants
from rahmc_core.kernels.scales import Dense, Scale
from rahmc_core.modes import shapes
from rahmc_core.runtime.arrays import Vector, Vectors

QUARTER_TURN = math.pi / 2  # takes a standard normal's draw to an independent one


def duration(scale: Scale, positions: Vectors, gradients: Vectors) -> float:
    """A quarter turn in the direction that the scale leaves widest."""
    offsets = scale.whiten(positions - positions.mean(0))
    forces = scale.pull(gradients - gradients.mean(0))
    # A direction is judged on draws that had no say in choosing it.
    halves = np.array_split(np.arange(len(offsets)), 2)
    widest = [_leading_axis(offsets[half]) for half in reversed(halves)]
    along = [
        np.concatenate([rows[half] @ axis for half, axis in zip(halves, widest, strict=True)])
        for rows in (offsets, forces)
    ]
    offsets, forces = np.column_stack([offsets, along[0]]), np.column_stack([forces, along[1]])
    # For a Gaussian, the ratio has no sampling noise.
    variances = (offsets**2).mean(0) / np.clip(-(offsets * forces).mean(0), 0.5, 3)
    return QUARTER_TURN * float(np.sqrt(np.clip(np.nan_to_num(variances.max()), 0.5, 1e6)))


def fisher_metric(positions: Vectors, forces: Vectors) -> Scale:
    """The inverse of the gradients' covariance: the size of one well, however many there are."""
    count, dimension = positions.shape
    # A few huge gradients would set every width.
    most = 3 * np.sort(np.abs(forces), axis=0)[int(0.9 * count)]
    forces = forces.clip(-most, most)
    spreads = positions.std(0) + 1e-9 * np.abs(positions).mean(0) + 1e-100
    widths = ((forces**2).mean(0) + spreads**-2) ** -0.5
    scale = shapes.diagonal(widths)
    if not isinstance(scale, Dense) or count < 4 * dimension:
        return scale
    coupling = (forces * widths).T @ (forces * widths) / count
    np.fill_diagonal(coupling, 1 + dimension / count)
    return shapes.dense(widths[:, None] * shapes.power(coupling, -0.5))


def log_stiffness(scale: Scale, forces: Vectors) -> float:
    """The log of how much smaller a step must be in this scale than on a standard normal.

    Leapfrog's error grows with the step's fourth power and the sum of squared curvatures. That sum
    is the mean square of the product of two independent whitened gradients.
    """
    half, dimension = len(forces) // 2, forces.shape[1]
    if len(forces) < constants.FEWEST_DRAWS:
        return 0.0
    whitened = scale.pull(forces)
    squares = np.sort(np.einsum("nd,nd->n", whitened[:half], whitened[-half:]) ** 2)
    total = np.fmin(squares, squares[int(0.95 * half)]).sum() / half
    return math.log(min(max(total / dimension, 1), 1e40)) / 4 if total > 0 else 0.0


def _leading_axis(offsets: Vectors) -> Vector:
    axis = offsets[(offsets**2).sum(1).argmax()]
    for _ in range(8):
        axis = offsets.T @ (offsets @ axis)
        axis = axis / (np.linalg.norm(axis) + 1e-300)
    return axis
