"""Labelling draws by mode, and noticing when a chain has reached one that the partition lacks."""

from dataclasses import dataclass

import numpy as np

from rahmc_core.chains import constants
from rahmc_core.kernels.phase import Point
from rahmc_core.modes.partition import UNASSIGNED, Partition
from rahmc_core.runtime.arrays import Ints, Mask, Vector
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import take
from rahmc_core.scouting.constants import BENT_MISFIT
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.valleys import are_joined


@packable("labeller")
@dataclass
class Labeller:
    """After warm-up a label depends on the position alone, not on when a draw was made."""

    horizon: float  # the squared distance from every optimum beyond which a draw is examined
    unassigned: Vector | None = None  # the highest unknown optimum
    unassigned_height: float = -np.inf

    @classmethod
    def begin(
        cls, partition: Partition, evaluator: Evaluator, outliers: Point | None
    ) -> "Labeller":
        """With the horizon pushed out past heavy tails and ridges, by draws of the warm-up."""
        horizon = 2 * partition.reach
        if outliers is not None:
            distances = partition.optima.distances(outliers.position, outliers.gradient)
            unassigned, _ = _examine(partition, evaluator, outliers, distances.argmin(0))
            nearest = distances.min(0)
            reach = nearest[unassigned].min() / 2 if len(unassigned) else 2 * nearest.max()
            horizon = max(horizon, float(reach))
        return cls(horizon)

    def labels(self, partition: Partition, evaluator: Evaluator, points: Point) -> Ints:
        points = partition.folded(points)
        distances = partition.optima.distances(points.position, points.gradient)
        labels = partition.mode[partition.optima.owners(distances)]
        if len(far := np.flatnonzero(distances.min(0) > self.horizon)):
            unassigned, ends = _examine(
                partition, evaluator, take(points, far), distances[:, far].argmin(0)
            )
            labels[far[unassigned]] = UNASSIGNED
            if len(unassigned) and ends.lp.max() > self.unassigned_height:
                self.unassigned = ends.position[ends.lp.argmax()]
                self.unassigned_height = float(ends.lp.max())
        return labels


def _examine(
    partition: Partition, evaluator: Evaluator, points: Point, nearest: Ints
) -> tuple[Ints, Point]:
    """The rows that lie beyond a dip, under an optimum that the partition lacks; and the optima."""
    optima = partition.optima

    def parted(starts: Point, rows: Ints) -> Mask:
        own = optima.take(nearest[rows])
        path = starts.position - constants.WAYPOINTS * own.offsets(starts.position)
        lp = evaluator.evaluate(path.reshape(-1, evaluator.dimension)).lp.reshape(len(path), -1)
        return ~(lp > np.fmin(starts.lp, own.height) - constants.DIP).all(0) & ~own.mean_field

    rows = np.flatnonzero(parted(points, np.arange(len(nearest))))
    if not len(rows):
        return rows, take(points, rows)
    ends, _, converged = evaluator.descend(points.position[rows], optima.take(0).scale)
    on_ridge = (abs(ends.lp[:, None] - optima.height[optima.flat]) < constants.RIDGE_LEVEL).any(1)
    new = converged & (optima.reached(ends.position, ends.lp) < 0) & ~on_ridge & parted(ends, rows)
    # A descent stalls anywhere along a thin, bent ridge.
    bent = optima.flat | (optima.misfit > BENT_MISFIT)
    for row in np.flatnonzero(new & bent[nearest[rows]]).tolist():
        own, end = optima.take(nearest[rows[row]]), ends.position[row]
        floor = float(min(ends.lp[row], own.height)) - constants.DIP
        new[row] = not are_joined(evaluator, end, end - own.offsets(end), floor, own.scale)
    return rows[new], take(ends, new)
