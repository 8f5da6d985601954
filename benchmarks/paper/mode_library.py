"""Wormhole HMC's library of modes, found by descending the tempered residual energy."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import minimize

from benchmarks.paper.targets import Target

_CAPACITY = 32
_SEARCHES = 200
_SPREAD = 10.0
_NEARBY = 0.15  # of the spread
_TEMPERATURE = 1.05
_EXPLAINED = 1e12  # the residual energy where the known modes account for all the density
_WIDEST = 2.0  # bounds a mode's standard deviation along a ridge


class Library(NamedTuple):
    """A Gaussian for each mode. Unused rows have a peak of -inf."""

    centres: Any
    roots: Any  # of the covariances
    inverses: Any  # of the roots
    peaks: Any  # the target's log density at the centres
    log_volumes: Any

    def squared_distances(self, position: Any) -> Any:
        return ((self.inverses * (position - self.centres)[:, None]).sum(-1) ** 2).sum(-1)

    def log_density(self, position: Any, temperature: float = 1.0) -> Any:
        return jax.nn.logsumexp(self.peaks - self.squared_distances(position) / (2 * temperature))


def find_modes(target: Target, rng: np.random.Generator) -> tuple[Library, int]:
    """The library, and the gradients that it took."""
    shape, gradients = (_CAPACITY, target.dimension), 0
    identities = np.tile(np.eye(target.dimension), (_CAPACITY, 1, 1))
    unused = np.full(_CAPACITY, -np.inf)
    library = Library(np.zeros(shape), identities, identities.copy(), unused, np.zeros(_CAPACITY))

    def energy(position: np.ndarray, residual: bool = False) -> tuple[float, np.ndarray]:
        nonlocal gradients
        gradients += 1
        value, slope = _energy(target, library, position, residual)
        return float(value), np.asarray(slope)

    found = 0
    for start in rng.normal(0, _SPREAD, (_SEARCHES, target.dimension)):
        # Descents from afar end in the outermost modes, so half start beside a known one.
        if found and rng.random() < 0.5:
            start = library.centres[rng.integers(found)] + _NEARBY * start
        rough = minimize(energy, start, (found > 0,), "L-BFGS-B", jac=True)
        mode = minimize(energy, rough.x, (), "L-BFGS-B", jac=True)
        if (library.squared_distances(mode.x)[:found] < 1).any():
            continue
        nudges = 1e-4 * np.eye(target.dimension)
        hessian = np.array([energy(mode.x + n)[1] - energy(mode.x - n)[1] for n in nudges]) / 2e-4
        curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
        widths = np.maximum(curvatures, _WIDEST**-2) ** -0.5
        entry = mode.x, axes * widths, (axes / widths).T, -mode.fun, np.log(widths).sum()
        for column, value in zip(library, entry, strict=True):
            column[found] = value
        if (found := found + 1) == _CAPACITY:
            break
    return library, gradients


@partial(jax.jit, static_argnums=0)
def _energy(target: Target, library: Library, position: Any, residual: Any) -> tuple[Any, Any]:
    lp, gradient = target.density(position)
    known, known_gradient = jax.value_and_grad(library.log_density)(position, _TEMPERATURE)
    share = jnp.where(residual, jnp.exp(known - lp), 0)
    slope = (jnp.where(residual, share * known_gradient, 0) - gradient) / (1 - share)
    return jnp.where(share < 1, -lp - jnp.log1p(-share), _EXPLAINED), jnp.where(share < 1, slope, 0)
