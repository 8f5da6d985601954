"""Shears that straighten a curved ridge, so that one component can follow it.

Each takes a multiple of the product of two coordinates from a third. That keeps volumes, and is
undone by adding the same.
"""

import math

import numpy as np
from jaxtyping import Float

from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.arrays import Floats, Vectors

# In order: the multiple, which is 0 in rows that are not in use; the coordinate that moves, the two
# factors, and their centres.
Shears = Float[np.ndarray, "shear 6"]


def straightened(shears: Shears, points: Vectors) -> Vectors:
    return _sheared(shears[shears[:, 0] != 0], points, -1)


def bent(shears: Shears, points: Vectors) -> Vectors:
    return _sheared(shears[shears[:, 0] != 0][::-1], points, 1)


def _sheared(shears: Shears, points: Vectors, sign: int) -> Vectors:
    points = points.copy("K") if len(shears) else points
    for multiple, moved, first, second, first_centre, second_centre in shears.tolist():
        product = (points[:, int(first)] - first_centre) * (points[:, int(second)] - second_centre)
        points[:, int(moved)] += sign * multiple * product
    return points


def fitted_shears(points: Vectors, weights: Floats, size: float) -> Shears:
    """One at a time, each the one that explains most, for points with this ESS."""
    shears, dimension, weights = (
        np.zeros((constants.MOST_SHEARS, 6)),
        points.shape[1],
        weights / weights.sum(),
    )
    if not 1 < dimension <= constants.SHEARED_DIMENSIONS:
        return shears
    first, second = np.triu_indices(dimension)
    factors = (np.arange(dimension) == first[:, None]) | (np.arange(dimension) == second[:, None])
    least = constants.SHEAR_PRICE * math.log(factors.size + size) / size
    for shear in shears:
        centre = weights @ points
        widths = np.sqrt(weights @ (points - centre) ** 2)
        offsets = (points - centre) / widths
        products = offsets[:, first] * offsets[:, second]
        products -= weights @ products
        weighted = offsets * weights[:, None]
        precision = np.linalg.inv(offsets.T @ weighted + 1e-12 * np.eye(dimension))
        covariances = products.T @ weighted
        slopes = covariances @ precision
        # Of each product, what all coordinates but the one that moves leave unexplained.
        explained = slopes**2 / precision.diagonal()
        left = (weights @ products**2 - (slopes * covariances).sum(1))[:, None] + explained
        shares = np.where(factors | ~(left > 1e-9), 0, explained / left)
        pair, moved = np.unravel_index(shares.argmax(), shares.shape)
        if not shares[pair, moved] > max(least, constants.LEAST_SHEARED_SHARE):
            break
        one, other = first[pair], second[pair]
        multiple = slopes[pair, moved] / precision[moved, moved] / left[pair, moved]
        multiple *= widths[moved] / (widths[one] * widths[other])
        shear[:] = multiple, moved, one, other, centre[one], centre[other]
        points = straightened(shear[None], points)
    return shears
