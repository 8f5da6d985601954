"""The optima that climbs have reached, each with the Gaussian of its curvature."""

import math
from typing import NamedTuple

import numpy as np

from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.arrays import Floats, Ints
from rahmc_core.gradient_free.chart import Answered, log_prior
from rahmc_core.gradient_free.mixture import Matrices, Mixture, normalised, root_of
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import Rows


@packable("peaks")
class Peaks(NamedTuple):
    tops: Answered
    root: Matrices  # of the covariance
    hits: Ints  # climbs that ended here

    @classmethod
    def none(cls, dimension: int, columns: int) -> "Peaks":
        tops = Answered(np.empty((0, dimension)), np.empty(0), np.empty((0, columns)))
        return cls(tops, np.empty((0, dimension, dimension)), np.empty(0, int))

    def take(self, rows: Rows) -> "Peaks":
        return Peaks(self.tops.take(rows), self.root[rows], self.hits[rows])

    def with_another(self, top: Answered, root: np.ndarray) -> "Peaks":
        return Peaks(
            self.tops.then(top), np.vstack([self.root, root[None]]), np.append(self.hits, 1)
        )

    def log_masses(self) -> Floats:
        volume = self.root.shape[1] / 2 * math.log(2 * math.pi) + np.linalg.slogdet(self.root)[1]
        return self.tops.heights + volume

    def uncovered(
        self, mixture: Mixture, beta: float, log_z: float, efficiency: float
    ) -> Mixture | None:
        """Components for those that have mass at this temperature, and that the mixture lacks.

        The weights are their masses, over that which the mixture has.
        """
        if not len(self.hits):
            return None
        inverse = np.linalg.inv(self.root)
        curvature = beta * inverse.mT @ inverse
        levels, axes = np.linalg.eigh(curvature + (1 - beta) * np.eye(inverse.shape[1]))
        levels = np.maximum(levels, 1e-15 * levels[:, -1:])
        covariance = (axes / levels[:, None]) @ axes.mT
        shifts = -(1 - beta) * (covariance @ self.tops.points[..., None])
        centres = self.tops.points + shifts[..., 0]
        heights = beta * self.tops.heights - (shifts.mT @ curvature @ shifts).ravel() / 2
        heights += (1 - beta) * log_prior(centres)
        log_masses = heights + np.log(2 * math.pi / levels).sum(1) / 2
        log_z = max(log_z, float(log_masses.max()) - constants.MOST_LAPLACE_EXCESS)
        lacking = heights - mixture.log_density(centres) - log_z > constants.UNCOVERED - math.log(
            efficiency + 1e-300
        )
        rows = np.flatnonzero(lacking & (log_masses - log_z > math.log(constants.LEAST_PEAK_SHARE)))
        rows = rows[np.argsort(-log_masses[rows], kind="stable")][: constants.PEAKS_ADDED]
        if not len(rows):
            return None
        found = Mixture.of(np.ones(len(rows)), centres[rows], root_of(covariance[rows]))
        return found._replace(weight=np.exp(log_masses[rows] - log_z))

    def mixture(self) -> Mixture:
        return Mixture.of(normalised(self.log_masses()) + 1e-300, self.tops.points, self.root)
