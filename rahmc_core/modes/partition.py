"""From optima to modes. A ridge or a rough optimum is many optima and one mode."""

from typing import NamedTuple

import numpy as np

from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.scales import Dense, Scale
from rahmc_core.modes import constants, shapes
from rahmc_core.modes.fitting import Fit, mismatch, refit
from rahmc_core.modes.folding import Folding
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import BatchedInt, Floats, Ints
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import stacked, take

UNASSIGNED = -1  # the label of draws in modes that the partition lacks


@packable("partition")
class Partition(NamedTuple):
    """Says which mode a position is in. All chains share it and none changes it."""

    optima: Optima
    mode: Ints  # of each optimum
    folding: Folding | None = None  # if it holds only one copy of each mode

    @property
    def reach(self) -> float:
        """The squared distance from an optimum that few draws of its Gaussian pass."""
        return self.optima.centre.shape[1] + 20.0

    def folded(self, points: Point) -> Point:
        """In the copies that it holds."""
        if self.folding is None:
            return points
        positions, elements = self.folding.fold(points.position)
        return Point(positions, points.lp, self.folding.action.pull(elements, points.gradient))

    def outliers(self, points: Point, most: int) -> Point | None:
        """Of those beyond every optimum's reach, some at all distances."""
        points = self.folded(points)
        nearest = self.optima.distances(points.position, points.gradient).min(0)
        far = np.argsort(nearest, kind="stable")[np.count_nonzero(nearest <= self.reach) :]
        if not len(far):
            return None
        return take(points, np.unique(far[np.linspace(0, len(far) - 1, most).astype(int)]))

    def labels(self, points: Point) -> BatchedInt:
        if not self.mode.any():
            return np.zeros(points.lp.shape, int)
        rows = (part.reshape(points.lp.size, -1) for part in (points.position, points.gradient))
        return self.mode[self.optima.owners(self.optima.distances(*rows))].reshape(points.lp.shape)


def merge(optima: Optima, groups: Ints, rng: np.random.Generator) -> tuple[Partition, Optima]:
    """The partition, and one Gaussian for each group of optima, heaviest first."""
    names, groups = np.unique(groups, return_inverse=True)
    modes = stacked([_as_one(optima.take(groups == group), rng) for group in range(len(names))])
    order = np.argsort(-modes.log_mass, kind="stable")
    return Partition(optima, np.argsort(order)[groups]), modes.take(order)


def pooled_scale(scales: Scale, weights: Floats) -> Scale:
    """From the mean curvature of a stack of scales, so that one step size is stable in all."""
    first = take(scales, weights.argmax())
    if np.count_nonzero(weights) == 1:
        return first
    if isinstance(scales, Dense):
        assert isinstance(first, Dense)
        relative = np.sqrt(weights)[:, None, None] * (scales.inverse @ first.root)
        relative = relative.reshape(-1, relative.shape[-1])
        return shapes.dense(first.root @ shapes.power(relative.T @ relative, -0.5))
    # Low-rank scales do not average to one of low rank, so keep their stiffest part on each axis.
    stiffness = 1 + np.einsum("kr,krd->kd", scales.stretch**-2.0 - 1, scales.axes**2)
    return shapes.diagonal((weights @ (stiffness / scales.widths**2)) ** -0.5)


def _as_one(optima: Optima, rng: np.random.Generator) -> Optima:
    heaviest = optima.take(optima.log_mass.argmax())._replace(hits=optima.hits.sum())
    if len(optima.centre) == 1 or optima.mean_field.any():
        return heaviest
    count = 128 + 8 * min(len(heaviest.centre), 64)
    members = rng.choice(len(optima.centre), count, p=optima.shares())
    positions, gradients = np.empty((2, count, len(heaviest.centre)))
    for index in np.unique(members):
        optimum, own = optima.take(index), members == index
        whitened = rng.standard_normal(positions[own].shape)
        positions[own] = (
            heaviest.centre + heaviest.offsets(optimum.centre) + optimum.scale.spread(whitened)
        )
        gradients[own] = -optimum.scale.push(whitened)
    fit = refit(Fit(heaviest.centre, heaviest.scale), positions, gradients)
    return heaviest._replace(
        centre=fit.centre,
        scale=fit.scale,
        log_mass=np.logaddexp.reduce(optima.log_mass),
        misfit=np.maximum(
            heaviest.misfit, min(mismatch(fit, positions, gradients), constants.MERGED_MISFIT)
        ),
    )
