"""A centre and a scale from draws and their gradients.

The aim is that whitened draws are minus their whitened gradients, as for a standard normal. The
best covariance is then the geometric mean of the draws' covariance and the inverse of the
gradients'. For a Gaussian it has no sampling noise.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rahmc_core.atlas import shapes
from rahmc_core.kernels.scales import Dense, Scale

_WORTH_CHANGING = 0.95
_MOST_CHANGE = 1e3
_FARTHEST = 3.0  # standard deviations, from the draws to a fit's centre
_RIDGES = (3.0, 0.3, 0.003)
_LEAST_STRETCHES = (2.0, 1.2)


class Fit(NamedTuple):
    centre: np.ndarray
    scale: Scale


def mismatch(fit: Fit, positions: np.ndarray, gradients: np.ndarray) -> float:
    """The Fisher divergence from a standard normal after whitening, per coordinate."""
    residuals = fit.scale.whiten(positions - fit.centre) + fit.scale.pull(gradients)
    total = float(np.vdot(residuals, residuals))
    return total / residuals.size if total < np.inf else np.inf


def refit(current: Fit, positions: np.ndarray, gradients: np.ndarray) -> Fit:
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
        if not losses.min() < _WORTH_CHANGING * before:
            return current
        centre, scale = list(_candidates(current.scale, positions, gradients))[losses.argmin()]
        best = Fit(centre, shapes.dense(scale.root) if isinstance(scale, Dense) else scale)
    except np.linalg.LinAlgError:
        return current
    return best if mismatch(best, positions, gradients) < before else current


def balance(offsets: np.ndarray, forces: np.ndarray, most: float = _MOST_CHANGE) -> np.ndarray:
    """The factor on each coordinate's width that makes its offsets and forces equally large."""
    ratios = ((offsets**2).sum(0) / (forces**2).sum(0)) ** 0.25
    return np.where(ratios > 0, ratios, 1).clip(1 / most, most)


def _candidates(current: Scale, positions: np.ndarray, gradients: np.ndarray) -> Iterator[Fit]:
    middle, slope = positions.mean(0), gradients.mean(0)
    offsets, forces = positions - middle, gradients - slope
    widths = shapes.widths_of(current)
    widths = widths * balance(offsets / widths, forces * widths)
    scales = [current, shapes.diagonal(widths)]
    if isinstance(current, Dense):
        scales += _dense(current, offsets, forces)
    else:
        scales += _low_rank(widths, offsets, forces) + _low_rank(current.widths, offsets, forces)
    for scale in scales:
        # A constant gradient would fit a huge Gaussian, with the draws far out in its tail.
        shift = scale.pull(slope)
        yield Fit(middle + scale.spread(shift) * (np.mean(shift**2) < _FARTHEST**2), scale)


def _dense(current: Dense, offsets: np.ndarray, forces: np.ndarray) -> list[Scale]:
    factors = balance(current.whiten(offsets), current.pull(forces))
    resized = Dense(current.root * factors, current.inverse / factors[:, None], np.nan)
    scales: list[Scale] = [resized]
    count, dimension = offsets.shape
    offsets, forces = resized.whiten(offsets), resized.pull(forces)
    ridges = np.array(_RIDGES) * dimension / count
    for variances, axes in zip(*_geometric_means(offsets, forces, ridges), strict=True):
        root = axes * np.sqrt(variances)
        scales.append(Dense(resized.root @ root, (root / variances).T @ resized.inverse, np.nan))
    return scales


def _low_rank(widths: np.ndarray, offsets: np.ndarray, forces: np.ndarray) -> list[Scale]:
    offsets, forces, rank = offsets / widths, forces * widths, shapes.rank_for(len(widths))
    basis = np.linalg.qr(np.vstack([_leading(offsets, rank), _leading(forces, rank)]).T)[0]
    (variances,), (axes,) = _geometric_means(offsets @ basis, forces @ basis, np.array([0.01]))
    strength = np.abs(np.log(variances)) / 2
    order = np.argsort(-strength)[:rank]
    chosen = (order[strength[order] > np.log(least)] for least in _LEAST_STRETCHES)
    return [shapes.low_rank(widths, (basis @ axes[:, k]).T, np.sqrt(variances[k])) for k in chosen]


def _leading(rows: np.ndarray, count: int) -> np.ndarray:
    return np.linalg.eigh(rows @ rows.T)[1][:, -count:].T @ rows


def _geometric_means(
    offsets: np.ndarray, forces: np.ndarray, ridges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and eigenvectors for each ridge, which pulls the mean towards the identity."""
    count, ridges = len(offsets), ridges[:, None, None]
    stiffness, axes = np.linalg.eigh(forces.T @ forces / count)
    sizes = np.sqrt(np.maximum(stiffness, 0) + ridges)
    root, inverse = axes * sizes, axes / sizes
    spread = offsets.T @ offsets / count + ridges * np.eye(len(axes))
    middle = shapes.power(root.mT @ spread @ root, 0.5)
    variances, axes = np.linalg.eigh(inverse @ middle @ inverse.mT)
    return variances.clip(_MOST_CHANGE**-2, _MOST_CHANGE**2), axes
