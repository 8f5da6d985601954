"""The sampler's own coordinates, in which the prior is a standard normal."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.arrays import CoordinateMask, Floats, Vector, Vectors
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import Rows


def log_prior(points: Vectors) -> Floats:
    return -0.5 * ((points**2).sum(-1) + points.shape[-1] * math.log(2 * math.pi))


@packable("answered")
class Answered(NamedTuple):
    """Points, with what the density gave there."""

    points: Vectors
    heights: Floats  # the log density in these coordinates; -inf where it is not finite
    rows: Vectors  # as `BlackBox.evaluate` gave them

    def take(self, rows: Rows) -> "Answered":
        return Answered(*(own[rows] for own in self))

    def then(self, *others: "Answered") -> "Answered":
        return Answered(*map(np.concatenate, zip(self, *others, strict=True)))

    @property
    def undefined(self) -> np.ndarray:
        return np.isnan(self.rows[:, 0]) | (self.rows[:, 0] == np.inf)


@packable("cube_chart")
class Chart(NamedTuple):
    """A plugin's coordinate that has no range has no prior, and a broad normal stands in."""

    on_cube: CoordinateMask
    has_ends: CoordinateMask
    periodic: CoordinateMask
    widths: Vector  # of that normal

    @property
    def dimension(self) -> int:
        return len(self.on_cube)

    def positions(self, points: Vectors) -> Vectors:
        logits = special.log_ndtr(points) - special.log_ndtr(-points)
        return np.where(self.on_cube, logits, self.widths * points)

    def points(self, positions: Vectors) -> Vectors:
        scores = -np.sign(positions) * special.ndtri_exp(special.log_expit(-abs(positions)))
        return np.where(self.on_cube, scores, positions / self.widths)

    def answered(self, points: Vectors, rows: Vectors) -> Answered:
        stretch = (
            log_prior(points[..., None]) - special.log_ndtr(points) - special.log_ndtr(-points)
        )
        heights = rows[:, 0] + np.where(self.on_cube, stretch, np.log(self.widths)).sum(1)
        return Answered(
            points,
            np.where((heights > constants.NO_DENSITY) & (heights < np.inf), heights, -np.inf),
            rows,
        )

    def straight_offsets(self, points: Vectors, origin: Vector) -> Vectors:
        """As at the origin, but linear in the parameters, if their priors are even or normal."""
        on_cube = (special.ndtr(points) - special.ndtr(origin)) / np.exp(log_prior(origin[:, None]))
        return np.where(self.has_ends, on_cube, points - origin)

    def toward(self, points: Vectors, goals: Vectors, share: float) -> Vectors:
        """Along the line that is straight in that sense."""
        on_cube = special.ndtri((1 - share) * special.ndtr(points) + share * special.ndtr(goals))
        return np.where(
            self.has_ends & np.isfinite(on_cube), on_cube, points + share * (goals - points)
        )
