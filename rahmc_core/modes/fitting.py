"""A centre and a scale from draws and their gradients.

The aim is that whitened draws are minus their whitened gradients, as for a standard normal. The
best covariance is then the geometric mean of the draws' covariance and the inverse of the
gradients'. For a Gaussian it has no sampling noise.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from rahmc_core.kernels.scales import Dense, Scale
from rahmc_core.modes import constants, shapes
from rahmc_core.runtime.arrays import Floats, Vector, Vectors

_UNKNOWN_VOLUME = np.array(np.nan)  # of a candidate; only the winner's is worked out


class Fit(NamedTuple):
    centre: Vector
    scale: Scale


def mismatch(fit: Fit, positions: Vectors, gradients: Vectors) -> float:
    """The Fisher divergence from a standard normal after whitening, per coordinate."""
    residuals = fit.scale.whiten(positions - fit.centre) + fit.scale.pull(gradients)
    total = float(np.vdot(residuals, residuals))
    return total / residuals.size if total < np.inf else np.inf


def refit(current: Fit, positions: Vectors, gradients: Vectors) -> Fit:
    """The best of several fits on held-out halves, or `current` itself if none is better."""
    before = mismatch(current, positions, gradients)
    good_enough = min(max(0.5 / len(current.centre), 0.01), 0.05)
    if not good_enough < before < 1e100:
        return current
    # Runs of draws, since neighbours are alike and would flatter a fit.
    fold = np.arange(len(positions)) * 4 // len(positions) % 2 == 0
    halves = [(positions[rows], gradients[rows]) for rows in (fold, ~fold)]
    try:
        losses = np.mean(
            [
                [mismatch(fit, *unseen) for fit in _candidates(current.scale, *seen)]
                for seen, unseen in (halves, halves[::-1])
            ],
            axis=0,
        )
        if not losses.min() < constants.WORTH_CHANGING * before:
            return current
        fits = _candidates(current.scale, positions, gradients)
        centre, scale = next(islice(fits, losses.argmin(), None))
        best = Fit(centre, shapes.dense(scale.root) if isinstance(scale, Dense) else scale)
    except np.linalg.LinAlgError:
        return current
    return best if mismatch(best, positions, gradients) < before else current


def balance(offsets: Vectors, forces: Vectors, most: float = constants.MOST_RESCALING) -> Vector:
    """The factor on each coordinate's width that makes its offsets and forces equally large."""
    ratios = ((offsets**2).sum(0) / (forces**2).sum(0)) ** 0.25
    return np.where(ratios > 0, ratios, 1).clip(1 / most, most)


def _candidates(current: Scale, positions: Vectors, gradients: Vectors) -> Iterator[Fit]:
    """The cheapest first, and each made only when it is asked for."""
    middle, slope = positions.mean(0), gradients.mean(0)
    for scale in _scales(current, positions - middle, gradients - slope):
        # A constant gradient would fit a huge Gaussian, with the draws far out in its tail.
        shift = scale.pull(slope)
        yield Fit(
            middle + scale.spread(shift) * (np.mean(shift**2) < constants.FARTHEST_CENTRE**2), scale
        )


def _scales(current: Scale, offsets: Vectors, forces: Vectors) -> Iterator[Scale]:
    yield current
    widths = shapes.widths_of(current)
    widths = widths * balance(offsets / widths, forces * widths)
    yield shapes.diagonal(widths)
    if isinstance(current, Dense):
        yield from _dense(current, offsets, forces)
    else:
        yield from _low_rank(widths, offsets, forces)
        yield from _low_rank(current.widths, offsets, forces)


def _dense(current: Dense, offsets: Vectors, forces: Vectors) -> Iterator[Scale]:
    factors = balance(current.whiten(offsets), current.pull(forces))
    resized = Dense(current.root * factors, current.inverse / factors[:, None], _UNKNOWN_VOLUME)
    yield resized
    count, dimension = offsets.shape
    ridges = np.array(constants.RIDGES) * dimension / count
    for mean in _geometric_means(resized.whiten(offsets), resized.pull(forces), ridges):
        yield Dense(resized.root @ mean.root, mean.inverse @ resized.inverse, _UNKNOWN_VOLUME)


def _low_rank(widths: Vector, offsets: Vectors, forces: Vectors) -> list[Scale]:
    offsets, forces, rank = offsets / widths, forces * widths, shapes.rank_for(len(widths))
    basis = np.linalg.qr(np.vstack([_leading(offsets, rank), _leading(forces, rank)]).T)[0]
    (mean,) = _geometric_means(offsets @ basis, forces @ basis, np.array([0.01]))
    axes, stretch, _ = np.linalg.svd(mean.root)
    stretch = stretch.clip(1 / constants.MOST_RESCALING, constants.MOST_RESCALING)
    strength = np.abs(np.log(stretch))
    order = np.argsort(-strength)[:rank]
    chosen = (order[strength[order] > np.log(least)] for least in constants.LEAST_STRETCHES)
    return [shapes.low_rank(widths, (basis @ axes[:, k]).T, stretch[k]) for k in chosen]


def _leading(rows: Vectors, count: int) -> Vectors:
    return np.linalg.eigh(rows @ rows.T)[1][:, -count:].T @ rows


def _geometric_means(offsets: Vectors, forces: Vectors, ridges: Floats) -> Iterator[Dense]:
    """A square root of the mean for each ridge, which pulls it towards the identity."""
    stiffness, axes = np.linalg.eigh(forces.T @ forces / len(forces))
    rotated = offsets @ axes
    spread = rotated.T @ rotated / len(offsets)
    for ridge in ridges:
        sizes = np.sqrt(np.maximum(stiffness, 0) + ridge)
        ridged = spread + ridge * np.eye(len(axes))
        values, turn = np.linalg.eigh(sizes[:, None] * ridged * sizes)
        # Only rounding can take a value below the product of the two ridges.
        factors = np.maximum(values, ridge**2) ** 0.25
        yield Dense(
            (axes / sizes) @ (turn * factors),
            ((axes * sizes) @ (turn / factors)).T,
            _UNKNOWN_VOLUME,
        )
