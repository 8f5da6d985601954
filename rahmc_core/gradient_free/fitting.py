"""Fitting a mixture again to weighted points, by EM, with components split and dropped by AIC."""

import numpy as np

from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.arrays import Floats, Vectors
from rahmc_core.gradient_free.mixture import ByComponent, Mixture, log_total, normalised, root_of
from rahmc_core.gradient_free.shears import fitted_shears, straightened
from rahmc_core.gradient_free.shrinkage import free_numbers, shrunk


def effective_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum()) if weights.any() else 0.0


def refit(mixture: Mixture, points: Vectors, weights: Floats, rng: np.random.Generator) -> Mixture:
    points, weights = _thinned(points, weights / weights.sum(), rng)
    mixture = _maximised(mixture, points, weights, shearing=True)
    mixture = _pruned(mixture, points, weights)
    mixture = _split(mixture, points, weights, rng)
    for _ in range(constants.EM_STEPS):
        mixture = _maximised(mixture, points, weights)
    return mixture


def _thinned(points: Vectors, weights: Floats, rng: np.random.Generator) -> tuple[Vectors, Floats]:
    """Light points are kept by lot, which saves most of the work and little of the information."""
    least = 1 / (constants.FITTED_PER_EFFECTIVE_POINT * effective_size(weights))
    kept = rng.random(len(weights)) * least < weights
    return points[kept], np.maximum(weights[kept], least)


def _sizes(parts: ByComponent, weights: Floats) -> Floats:
    """The effective number of points in each component, given its part of each one's weight."""
    return parts.sum(1) ** 2 / (parts @ weights + 1e-300)


def _maximised(
    mixture: Mixture, points: Vectors, weights: Floats, *, shearing: bool = False
) -> Mixture:
    """A component with few points keeps some of its old shape, and ends wider than they are."""
    parts = normalised(mixture.terms(points)) * weights
    sizes, masses, dimension = _sizes(parts, weights), parts.sum(1), points.shape[1]
    kept = np.flatnonzero((sizes >= constants.FEWEST_POINTS) | (masses == masses.max()))
    _, centres, roots, shears, _ = mixture.take(kept)
    covariances = roots @ roots.mT
    for place, row in enumerate(kept):
        own = parts[row] >= min(1e-3, masses[row]) * weights / 2
        shares = parts[row, own] / parts[row, own].sum()
        if shearing and sizes[row] > constants.POINTS_PER_SHEARED * dimension:
            shears[place] = fitted_shears(points[own], shares, sizes[row])
        straight = straightened(shears[place], points[own])
        centres[place] = shares @ straight
        offsets = (straight - centres[place]) * np.sqrt(shares)[:, None]
        covariances[place] *= (dimension + 2) / (sizes[row] + dimension + 2)
        covariances[place] += offsets.T @ offsets
    return Mixture.of(masses[kept], centres, shrunk(root_of(covariances), sizes[kept]), shears)


def _pruned(mixture: Mixture, points: Vectors, weights: Floats) -> Mixture:
    """Without the components that the others stand in for well enough."""
    shares = normalised(mixture.terms(points))
    sizes, kept = _sizes(shares * weights, weights), np.ones(len(shares), bool)
    per_mass = sizes / (shares @ weights + 1e-300)
    prices = constants.KEEPING_PRICE * free_numbers(mixture.root, sizes)
    for row in np.argsort(sizes, kind="stable")[:-1]:
        own = shares[row] > 1e-4
        loss = (
            -np.log1p(-(shares[row, own] / shares[:, own][kept].sum(0)).clip(max=1 - 1e-15))
            @ weights[own]
        )
        loss -= shares[row] @ weights  # which the others gain
        kept[row] = per_mass[row] * loss > prices[row]
    return mixture.take(kept)


def best_freedom(mixture: Mixture, points: Vectors, log_weights: Floats, heights: Floats) -> float:
    """The tails under which importance weights would vary least, by these weighted points."""
    rows = np.argsort(-log_weights, kind="stable")[: constants.TAIL_POINTS]
    rows = rows[log_weights[rows] > -np.inf]
    choices = [mixture.freedom * share for share in constants.FREEDOM_SHARES]
    moments = [
        log_total(
            log_weights[rows]
            + heights[rows]
            - mixture._replace(freedom=own).log_density(points[rows])
        )
        for own in choices
    ]
    return choices[np.argmin(moments)]


def _split(mixture: Mixture, points: Vectors, weights: Floats, rng: np.random.Generator) -> Mixture:
    shares = normalised(mixture.terms(points))
    sizes = _sizes(shares * weights, weights)
    room = min(constants.SPLITS_TRIED, constants.MOST_COMPONENTS - len(sizes))
    large = rng.permutation(np.flatnonzero(sizes > 2 * _fewest_in_half(points.shape[1])))
    parts = [mixture.take([row]) for row in range(len(sizes))]
    for row in large[: max(room, 0)]:
        own, centre, root = shares[row] > 0.02, mixture.centre[row], mixture.root[row]
        whitened = (straightened(mixture.shears[row], points[own]) - centre) @ np.linalg.inv(root).T
        gain, halves = _halves(whitened, (shares[row] * weights)[own], sizes[row], rng)
        roots = root @ halves.root
        added = free_numbers(roots, sizes[row] * halves.weight).max()
        if gain * sizes[row] > constants.SPLITTING_PRICE * added:
            centres = centre + halves.centre @ root.T
            parts[row] = Mixture.of(halves.weight, centres, roots, mixture.shears[[row, row]])
    return Mixture.joined(parts, mixture.weight.tolist())


def _fewest_in_half(dimension: int) -> int:
    return constants.FEWEST_POINTS + 2 * dimension


def _halves(
    points: Vectors, weights: Floats, size: float, rng: np.random.Generator
) -> tuple[float, Mixture]:
    """The best pair of Gaussians found for whitened points, and its gain in log density."""
    weights, dimension = weights / weights.sum(), points.shape[1]
    whole = _gaussians(points, weights[None], size)[1] @ weights
    cuts = _cuts(points, weights, rng)
    shares = np.stack([cuts, ~cuts], 1).astype(float)
    for turn in range(constants.SPLIT_STEPS):
        pairs, terms = _gaussians(points, shares.reshape(-1, len(points)) * weights, size)
        terms = terms.reshape(shares.shape)
        totals = np.logaddexp(terms[:, 0], terms[:, 1])
        shares = np.exp(terms - totals[:, None])
        lighter = (shares @ weights).min(1) * size
        gains = np.where(lighter > _fewest_in_half(dimension), totals @ weights - whole, -np.inf)
        best = int(gains.argmax())
        if turn == 1:  # the others seldom catch up
            shares = shares[[best]]
    return float(gains[best]), pairs.take([2 * best, 2 * best + 1])


def _cuts(points: Vectors, weights: Floats, rng: np.random.Generator) -> np.ndarray:
    """Across a bend, a gap, the most two-humped axis and at random; and around a core."""
    squares = (points**2).sum(1)
    skews = np.array([((points.T * (weights * own)) @ points).ravel() for own in points.T[:32]])
    skews = skews.reshape(-1, points.shape[1])
    bend = np.linalg.eigh(skews.T @ skews)[1][:, -1]
    gap = np.linalg.eigh((points.T * (weights * squares)) @ points)[1][:, 0]
    axis = np.eye(len(gap))[(weights @ points**4 - (weights @ points**3) ** 2).argmin()]
    across = np.array([bend, gap, axis, rng.standard_normal(len(gap))]) @ points.T > 0
    return np.vstack([across, squares > squares @ weights])


def _gaussians(points: Vectors, parts: ByComponent, size: float) -> tuple[Mixture, ByComponent]:
    """One for each row of weights, and the log of its part of the density up to a constant."""
    masses, dimension = parts.sum(1) + 1e-300, points.shape[1]
    centres = parts @ points / masses[:, None]
    offsets = points.T - centres[..., None]
    scatter = size * (offsets * parts[:, None]) @ offsets.mT
    roots = root_of((scatter + np.eye(dimension)) / (size * masses + 1)[:, None, None])
    roots = shrunk(roots, size * masses)
    whitened = np.linalg.inv(roots) @ offsets
    tops = np.log(masses) - np.linalg.slogdet(roots)[1]
    terms = tops[:, None] - np.einsum("kdn,kdn->kn", whitened, whitened) / 2
    return Mixture.of(masses, centres, roots), terms
