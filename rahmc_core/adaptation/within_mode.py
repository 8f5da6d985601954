"""Tuning within a mode: its scale, and how long and how many trajectories it needs."""

import math

import numpy as np

from rahmc_core.adaptation import constants
from rahmc_core.adaptation.history import Draws
from rahmc_core.modes.fitting import Fit, mismatch, refit
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Vector, Vectors
from rahmc_core.runtime.trees import set_row

QUARTER_TURN = math.pi / 2  # takes a standard normal's draw to an independent one


def own_draws(modes: Optima, mode: int, draws: Draws) -> tuple[Vectors, Vectors]:
    """Positions and gradients in a mode, chain after chain."""
    inside = mode == draws.labels.T
    position, _, gradient = (part.swapaxes(0, 1)[inside] for part in draws.points)
    row = modes.take(mode)
    return row.centre + row.offsets(position), gradient


def improve_fit(modes: Optima, mode: int, draws: Draws) -> None:
    positions, gradients = own_draws(modes, mode, draws)
    row = modes.take(mode)
    better = refit(Fit(row.centre, row.scale), positions, gradients)
    set_row(modes, mode, row._replace(centre=better.centre, scale=better.scale))


def mismatch_of(modes: Optima, mode: int, draws: Draws) -> float:
    """How far the mode's draws are from its Gaussian; 0 if they are too few to say."""
    positions, gradients = own_draws(modes, mode, draws)
    if len(positions) < constants.FEWEST_DRAWS:
        return 0.0
    row = modes.take(mode)
    return mismatch(Fit(row.centre, row.scale), positions, gradients)


def duration(modes: Optima, mode: int, draws: Draws) -> float:
    """A quarter turn in the direction that the scale leaves widest."""
    positions, gradients = own_draws(modes, mode, draws)
    scale = modes.take(mode).scale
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


def locals_needed(modes: Optima, draws: Draws, locals_: int, correlation: float) -> int:
    """How many local trajectories bring draws down to `correlation`, by draws with `locals_`."""
    series = np.zeros((*draws.labels.shape, 1 + 2 * modes.centre.shape[1]))
    for mode in np.unique(draws.labels):
        inside = draws.labels == mode
        row, lp = modes.take(mode), draws.points.lp[inside]
        offsets = row.offsets(draws.points.position[inside])
        offsets = row.scale.whiten(offsets - offsets.mean(0))
        values = np.column_stack([lp, offsets, np.abs(offsets)])
        series[inside] = values - values.mean(0)
    count = draws.labels.size
    if len(series) < 2 * constants.FEWEST_DRAWS:
        return locals_
    correlations = np.nan_to_num((series[1:] * series[:-1]).mean((0, 1)) / (series**2).mean((0, 1)))
    chance = math.sqrt(math.log(len(correlations)) / count)
    worst = np.clip(max(correlations[0], correlations.max() - chance), 0.01, 0.99)
    wanted = locals_ * math.log(correlation) / math.log(worst)
    return int(np.clip(round(wanted), 1, constants.MOST_LOCALS))


def _leading_axis(offsets: Vectors) -> Vector:
    axis = offsets[(offsets**2).sum(1).argmax()]
    for _ in range(8):
        axis = offsets.T @ (offsets @ axis)
        axis = axis / (np.linalg.norm(axis) + 1e-300)
    return axis
