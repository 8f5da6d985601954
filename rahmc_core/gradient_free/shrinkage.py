"""Covariances without the correlations that are only noise, which in many dimensions most are.

A row of a Cholesky root is a regression of one coordinate on those before it. From n points, each
slope has an error of 1/√n residual widths, however ill-conditioned the matrix is.
"""

import numpy as np

from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.arrays import Floats
from rahmc_core.gradient_free.mixture import Matrices


def shrunk(roots: Matrices, sizes: Floats) -> Matrices:
    """Doubtful slopes shrink together, by James and Stein's rule. `sizes` are each root's ESS."""
    scores, identity = _scores(roots, sizes), np.eye(roots.shape[1])
    doubtful = (scores < constants.CLEAR_SLOPE**2) & np.tri(len(identity), k=-1, dtype=bool)
    noise = doubtful.sum((1, 2)) / ((scores * doubtful).sum((1, 2)) + 1e-300)
    residuals = roots * (identity + doubtful * noise.clip(max=1)[:, None, None])
    widths = np.linalg.norm(residuals, axis=2, keepdims=True)
    return np.tril(roots @ np.linalg.inv(residuals / widths))


def free_numbers(roots: Matrices, sizes: Floats) -> Floats:
    """Of each component: a weight, a centre, widths, and the slopes that shrinking has left."""
    return 1 + 2 * roots.shape[1] + _scores(roots, sizes).clip(max=1).sum((1, 2))


def _scores(roots: Matrices, sizes: Floats) -> Matrices:
    """Each slope over its error, squared."""
    slopes = np.tril(roots, -1) / roots.diagonal(0, 1, 2)[..., None]
    return sizes[:, None, None] * slopes**2
