"""From a mixture's components to modes. A ridge or a ring is many components and one mode."""

from typing import NamedTuple

import numpy as np

from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.arrays import Floats, Ints, Vectors
from rahmc_core.gradient_free.chart import Chart
from rahmc_core.gradient_free.mixture import Mixture, log_total, normalised
from rahmc_core.runtime.packing import packable


@packable("grouped_mixture")
class Grouped(NamedTuple):
    mixture: Mixture
    mode: Ints  # of each component

    def labels(self, points: Vectors) -> Ints:
        if not self.mode.any():
            return np.zeros(len(points), int)
        members = self.mode == np.arange(self.mode.max() + 1)[:, None]
        return (members @ normalised(self.mixture.terms(points))).argmax(0)


def group(chart: Chart, mixture: Mixture, points: Vectors, weights: Floats) -> Grouped:
    """Components are of one mode if they share mass. Modes are numbered from the heaviest."""
    terms = mixture.terms(points)
    shares = normalised(terms)
    masses, shared = shares @ weights, (shares * weights) @ shares.T
    for side in np.flatnonzero(chart.periodic):
        near = abs(points[:, side]) > constants.SEAM
        across = mixture.terms(points[near] * np.where(np.arange(chart.dimension) == side, -1, 1))
        alike = np.exp(-abs(log_total(across) - log_total(terms[:, near])))
        shared += (shares[:, near] * weights[near] * alike) @ normalised(across).T
    # Against the heaviest component of each, so that a light one cannot join two modes.
    mode, heaviest = np.arange(len(masses)), masses + 1e-300
    while True:
        overlaps = np.triu(shared + shared.T, 1) / (2 * np.minimum.outer(heaviest, heaviest))
        if overlaps.max() < constants.SAME_MODE_OVERLAP:
            break
        kept, joined = np.unravel_index(overlaps.argmax(), overlaps.shape)
        mode[mode == joined], heaviest[kept] = kept, heaviest[[kept, joined]].max()
        shared[kept] += shared[joined]
        shared[:, kept] += shared[:, joined]
        shared[joined] = shared[:, joined] = 0
    mode = np.unique(mode, return_inverse=True)[1]
    return Grouped(mixture, np.argsort(np.argsort(-np.bincount(mode, masses), kind="stable"))[mode])


def renumbered(grouped: Grouped, optima: Vectors, numbers: Ints) -> Grouped:
    """With the `numbers` that the modes of these optima have in draws that were made before."""
    labels, terms = grouped.labels(optima), grouped.mixture.terms(optima)
    own = labels == grouped.mode[:, None]
    mode, new = numbers[np.where(own, terms, -np.inf).argmax(1)], ~own.any(1)
    mode[new] = numbers.max() + 1 + np.unique(grouped.mode[new], return_inverse=True)[1]
    return Grouped(grouped.mixture, mode)
