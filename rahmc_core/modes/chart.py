"""From peaks to modes. A ridge or a rough summit is many peaks and one mode."""

from typing import NamedTuple

import numpy as np

from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.scales import Dense, Scale
from rahmc_core.modes import shapes
from rahmc_core.modes.fitting import Fit, mismatch, refit
from rahmc_core.modes.peaks import Peaks, stacked
from rahmc_core.runtime.packing import packable

UNCHARTED = -1  # the label of draws in modes that the chart lacks
_MERGED_MISFIT = 2.0


@packable("chart")
class Chart(NamedTuple):
    """Says which mode a position is in. All chains share it and none changes it."""

    peaks: Peaks
    mode: np.ndarray  # of each peak

    def labels(self, points: Point) -> np.ndarray:
        if not self.mode.any():
            return np.zeros(points.lp.shape, int)
        rows = (part.reshape(points.lp.size, -1) for part in (points.position, points.gradient))
        return self.mode[self.peaks.owners(self.peaks.distances(*rows))].reshape(points.lp.shape)


def merge(peaks: Peaks, groups: np.ndarray, rng: np.random.Generator) -> tuple[Chart, Peaks]:
    """The chart, and one Gaussian for each group of peaks, heaviest first."""
    names, groups = np.unique(groups, return_inverse=True)
    modes = stacked([_as_one(peaks.take(groups == group), rng) for group in range(len(names))])
    order = np.argsort(-modes.log_mass, kind="stable")
    return Chart(peaks, np.argsort(order)[groups]), modes.take(order)


def pooled_scale(modes: Peaks, weights: np.ndarray) -> Scale:
    """A scale from the modes' mean curvature, so that one step size is stable in all of them."""
    first = modes.take(weights.argmax()).scale
    if np.count_nonzero(weights) == 1:
        return first
    if isinstance(modes.scale, Dense):
        assert isinstance(first, Dense)
        relative = np.sqrt(weights)[:, None, None] * (modes.scale.inverse @ first.root)
        relative = relative.reshape(-1, relative.shape[-1])
        return shapes.dense(first.root @ shapes.power(relative.T @ relative, -0.5))
    # Low-rank scales do not average to one of low rank, so keep their stiffest part on each axis.
    scale = modes.scale
    stiffness = 1 + np.einsum("kr,krd->kd", scale.stretch**-2.0 - 1, scale.axes**2)
    return shapes.diagonal((weights @ (stiffness / scale.widths**2)) ** -0.5)


def _as_one(peaks: Peaks, rng: np.random.Generator) -> Peaks:
    heaviest = peaks.take(peaks.log_mass.argmax())._replace(hits=peaks.hits.sum())
    if len(peaks.centre) == 1 or peaks.settled.any():
        return heaviest
    count = 128 + 8 * min(len(heaviest.centre), 64)
    members = rng.choice(len(peaks.centre), count, p=peaks.shares())
    positions, gradients = np.empty((2, count, len(heaviest.centre)))
    for index in np.unique(members):
        peak, own = peaks.take(index), members == index
        whitened = rng.standard_normal(positions[own].shape)
        positions[own] = (
            heaviest.centre + heaviest.offsets(peak.centre) + peak.scale.spread(whitened)
        )
        gradients[own] = -peak.scale.push(whitened)
    fit = refit(Fit(heaviest.centre, heaviest.scale), positions, gradients)
    return heaviest._replace(
        centre=fit.centre,
        scale=fit.scale,
        log_mass=np.logaddexp.reduce(peaks.log_mass),
        misfit=max(heaviest.misfit, min(mismatch(fit, positions, gradients), _MERGED_MISFIT)),
    )
