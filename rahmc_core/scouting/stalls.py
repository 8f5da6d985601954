"""A descent can stall on a slope, and would then pass for an optimum that no other has found."""

import numpy as np

from rahmc_core.kernels.phase import Point
from rahmc_core.modes import shapes
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Floats, Mask, Vectors
from rahmc_core.runtime.trees import each, set_row, take
from rahmc_core.scouting import constants
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.frequencies import Frequencies, are_among
from rahmc_core.targets.circles import wrapped


def without_stalls(
    evaluator: Evaluator, optima: Optima, counted: Frequencies, ends: Point
) -> tuple[tuple[Vectors, Floats], Mask]:
    """The positions and heights of the ends that are fit to count, and which ends those are.

    Only those that would be new among the highest optima are looked at.
    """
    ends, runaway = each(np.array, ends), np.zeros(len(ends.lp), bool)

    def are_new() -> Mask:
        heights = _snapped(optima, ends.position, ends.lp)
        return ~are_among(heights, counted.heights) & (heights > counted.last_leader)

    for _ in range(constants.RESTARTS):
        rows = np.flatnonzero(are_new() & ~runaway)
        nearest = optima.distances(ends.position[rows]).argmin(0)
        for optimum in np.unique(nearest).tolist():
            own = rows[nearest == optimum]
            end, _, converged = evaluator.descend(ends.position[own], optima.take(optimum).scale)
            runaway[own] = ~converged
            set_row(ends, own, end._replace(position=wrapped(end.position, evaluator.circular)))
    stalled = are_new()
    stalled[stalled] = _can_rise(evaluator, optima, take(ends, stalled))
    stalled |= runaway
    positions, heights, _ = take(ends, ~stalled)
    return (positions, _snapped(optima, positions, heights)), ~stalled


def _snapped(optima: Optima, ends: Vectors, heights: Floats) -> Floats:
    """At a kink or a wall, descents stop at different heights around one optimum. They get its."""
    reached = optima.reached(ends, heights)
    return np.where(reached >= 0, optima.height[reached], heights)


def _can_rise(evaluator: Evaluator, optima: Optima, ends: Point) -> Mask:
    """Whether a step gains height: along some coordinate, or towards a heavy optimum."""
    count, dimension = ends.position.shape
    if not count:
        return np.zeros(0, bool)
    strides = np.sign(ends.gradient) * np.median(shapes.widths_of(optima.scale), axis=0)
    steepest = np.argsort(-strides * ends.gradient, axis=1)[:, : constants.STALL_PROBES]
    steps = strides[:, None] * (steepest[..., None] == np.arange(dimension))
    # Far out in a heavy tail only a long step gains, and it gains what the slope promises.
    heavy = optima.centre[np.argsort(-optima.log_mass, kind="stable")[: constants.STALL_PROBES]]
    inward = 0.02 * wrapped(heavy - ends.position[:, None], evaluator.circular)
    probes = ends.position[:, None] + np.hstack([inward, 0.3 * steps, 0.03 * steps])
    gains = (
        evaluator.evaluate(probes.reshape(-1, dimension)).lp.reshape(count, -1) - ends.lp[:, None]
    )
    long, short = np.split(gains, [len(heavy)], axis=1)
    straight = abs(long - (inward * ends.gradient[:, None]).sum(-1)) < 0.2 * long
    return straight.any(1) | (short > constants.STILL_RISING).any(1)
