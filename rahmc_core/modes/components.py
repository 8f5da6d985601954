"""A mixture of Student's t densities, fitted to draws. A curved mode may take several."""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from rahmc_core.kernels.atlas import TAIL_FREEDOM
from rahmc_core.kernels.scales import Dense, Scale
from rahmc_core.modes import constants, shapes
from rahmc_core.runtime.arrays import (
    Array,
    BatchedFloat,
    BatchedVector,
    Floats,
    Ints,
    Mask,
    Vectors,
)
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import Rows, each, joined, set_row, stacked, take
from rahmc_core.targets.circles import TURN, wrapped


@packable("components")
class Components(NamedTuple):
    """Arrays with a row for each component."""

    centre: BatchedVector
    scale: Scale
    weight: BatchedFloat
    first_weight: BatchedFloat
    circular: Bool[Array, "*batch dimension"]

    def take(self, rows: Rows) -> "Components":
        return take(self, rows)

    def normalised(self) -> "Components":
        return self._replace(
            weight=self.weight / self.weight.sum(),
            first_weight=self.first_weight / self.first_weight.sum(),
        )

    def widened(self, factor: float) -> "Components":
        scales = [shapes.widened(self.take(row).scale, factor) for row in range(len(self.weight))]
        return self._replace(scale=stacked(scales))

    def distances(self, positions: Vectors) -> Float[Array, "component count"]:
        """Squared and whitened."""
        squares = shapes.distances(self.centre, self.scale, self.circular[0], positions)
        return np.fmin(squares, 1e300)

    def log_terms(
        self, distances: Float[Array, "component count"], precision: type = np.float64
    ) -> Float[Array, "component count"]:
        """Each component's weight times its density. On a circle, the tails are cut off."""
        power, half = (TAIL_FREEDOM + self.centre.shape[1]) / 2, self.centre.shape[1] / 2
        constant = math.lgamma(power) - math.lgamma(power - half)
        constant -= half * math.log(TAIL_FREEDOM * math.pi)
        heights = np.log(self.weight) - self.scale.log_volume + constant
        spreads: np.ndarray = np.fmin(1 + distances / TAIL_FREEDOM, np.finfo(precision).max).astype(
            precision
        )
        return heights[:, None].astype(precision) - power * np.log(spreads)

    def log_density(self, positions: Vectors) -> Floats:
        terms = self.log_terms(self.distances(positions))
        highest = terms.max(0)
        return highest + np.log(np.exp(terms - highest).sum(0))

    def draw(self, rng: np.random.Generator, count: int) -> Vectors:
        """Draws from the tails that a circle cuts off are NaN."""
        rows = rng.choice(len(self.weight), count, p=self.weight / self.weight.sum())
        offsets = rng.standard_normal((count, self.centre.shape[1]))
        offsets /= np.sqrt(rng.chisquare(TAIL_FREEDOM, (count, 1)) / TAIL_FREEDOM)
        for row in np.unique(rows).tolist():
            offsets[rows == row] = self.take(row).scale.spread(offsets[rows == row])
        cut_off = self.circular[0] & (abs(offsets) > TURN / 2)
        return np.where(cut_off, np.nan, self.centre[rows] + offsets)

    def labels(self, positions: Vectors, rng: np.random.Generator) -> Ints:
        """A component for each position, drawn with its responsibility."""
        # Single precision is several times as quick, and ample for a fit.
        terms = self.log_terms(self.distances(positions), np.float32)
        chances = np.exp(np.fmax(terms - terms.max(0), -60))
        for row in range(1, len(chances)):  # `cumsum` is far slower along this axis
            chances[row] += chances[row - 1]
        return (chances < rng.random(len(positions)) * chances[-1]).sum(0)


def refitted(components: Components, positions: Vectors, labels: Ints) -> Components:
    """One step of stochastic EM. Components with few draws keep their shapes."""
    fitted = each(np.array, components)
    counts = np.bincount(labels, minlength=len(components.weight))
    for row in np.flatnonzero(counts >= constants.FEWEST_FOR_WIDTHS).tolist():
        set_row(fitted, row, _fit(components.take(row), positions[labels == row]))
    shares = counts / counts.sum()
    return fitted._replace(
        weight=(1 - constants.WEIGHT_FLOOR) * shares
        + constants.WEIGHT_FLOOR * components.first_weight
    )


def with_splits(components: Components, positions: Vectors, labels: Ints, most: int) -> Components:
    """With up to `most` components cut in two, where two fit the draws much better than one."""
    dimension = positions.shape[1]
    if dimension > constants.MOST_SPLIT_DIMENSIONS or most <= 0:
        return components
    cuts = []
    for row in np.flatnonzero(
        np.bincount(labels) >= 4 * constants.DRAWS_PER_DIMENSION * dimension
    ).tolist():
        own = np.unique(positions[labels == row], axis=0)
        gain, upper = _best_cut(components.take(row), own)
        if gain > 0:
            cuts.append((gain * len(own), row, own[upper], own[~upper]))
    components = each(np.array, components)
    for _, row, *sides in sorted(cuts, key=lambda cut: -cut[0])[:most]:
        whole = components.take(row)
        whole = whole._replace(weight=whole.weight / 2, first_weight=whole.first_weight / 2)
        first, second = (_fit(_fit(whole, side), side) for side in sides)
        components = joined(components, stacked([second]))
        set_row(components, row, first)
    return components


def _fit(component: Components, positions: Vectors) -> Components:
    """Far draws count for less, as in the EM of a t density (Kent, Tyler and Vardi, 1994)."""
    dimension, scale = positions.shape[1], component.scale
    distinct = len(np.unique(positions.sum(1)))
    if distinct < constants.FEWEST_FOR_WIDTHS:
        return component
    whitened = scale.whiten(wrapped(positions - component.centre, component.circular))
    distances = (whitened**2).sum(1)
    weights = 1 / (TAIL_FREEDOM + distances * min(dimension / np.median(distances), 1))
    weights /= weights.sum()
    middle = weights @ whitened
    offsets = (whitened - middle) * np.sqrt(weights)[:, None]

    def trusted(variances: Floats, doubt: float) -> Floats:
        widths = np.sqrt(np.fmax(variances, 0)).clip(
            1 / constants.MOST_EM_CHANGE, constants.MOST_EM_CHANGE
        )
        return widths ** (distinct / (distinct + doubt))

    if not isinstance(scale, Dense):
        widths = trusted((offsets**2).sum(0), constants.FEWEST_FOR_WIDTHS)
        volume = scale.log_volume + np.log(widths).sum()
        fitted: Scale = scale._replace(widths=scale.widths * widths, log_volume=volume)
    elif distinct < constants.DRAWS_PER_DIMENSION * dimension:
        fitted = shapes.dense(
            scale.root * trusted((offsets**2).sum(0), constants.FEWEST_FOR_WIDTHS)
        )
    else:
        variances, axes = np.linalg.eigh(offsets.T @ offsets)
        fitted = shapes.dense(scale.root @ axes * trusted(variances, 2 * dimension))
    return component._replace(centre=component.centre + scale.spread(middle), scale=fitted)


def _best_cut(component: Components, positions: Vectors) -> tuple[float, Mask]:
    """Of the cuts at a coordinate's median: the best one's gain per draw, and its upper side."""
    count, dimension = positions.shape
    offsets = wrapped(positions - component.centre, component.circular)
    uppers = (offsets > np.median(offsets, axis=0)).T
    if min(uppers.sum(1).min(), count // 2) < 1.5 * constants.DRAWS_PER_DIMENSION * dimension:
        return 0.0, uppers[0]
    whitened = component.scale.whiten(offsets)

    def log_volume(rows: Vectors) -> float:
        return np.linalg.slogdet(np.atleast_2d(np.cov(rows.T)))[1] / 2

    halves = np.array([log_volume(whitened[side]) + log_volume(whitened[~side]) for side in uppers])
    gains = np.nan_to_num(log_volume(whitened) - halves / 2, posinf=0) - math.log(2)
    chance = dimension * (dimension + 3) / count
    return float(gains.max() - chance - constants.WORTH_SPLITTING), uppers[gains.argmax()]
