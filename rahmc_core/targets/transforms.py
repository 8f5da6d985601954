"""Maps from unconstrained coordinates onto each kind of support, and back.

`constrain` is JAX, and returns the value and the summed log Jacobian. `unconstrain` is NumPy,
and raises a ValueError for a value that is not strictly inside the support.
"""

import math
from abc import ABC, abstractmethod
from types import ModuleType

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from rahmc_core.runtime.arrays import Array
from rahmc_core.runtime.model import Data
from rahmc_core.runtime.recording import strict
from rahmc_core.spec.arrays import describe_entry, first_index
from rahmc_core.spec.base import Json
from rahmc_core.spec.parameters import LARGEST_INTEGER
from rahmc_core.targets.vectorised.logarithms import log1p

# How far a sum or a norm that should be 1 may miss it.
TOLERANCE = 1e-6
# Up to this length a constant matrix is a smaller program than a running sum.
_SHORT = 32

Constrained = tuple[jax.Array, ArrayLike]


class Transform(ABC):
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = self.free_shape = shape
        self.data: dict[str, np.ndarray] = {}

    @abstractmethod
    def constrain(self, free: jax.Array, data: Data) -> Constrained: ...

    @abstractmethod
    def unconstrain(self, value: np.ndarray) -> np.ndarray: ...


class Bounded(Transform):
    """Each entry has two bounds, one or none; only the cases that occur are compiled."""

    def __init__(self, shape: tuple[int, ...], lower: np.ndarray, upper: np.ndarray) -> None:
        super().__init__(shape)
        self.lower, self.upper = lower, upper = np.broadcast_arrays(lower, upper)
        has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
        one, both = has_lower ^ has_upper, has_lower & has_upper
        if one.any():
            self.data["edge"] = np.where(has_lower, lower, np.where(has_upper, upper, 0.0))
            self.data["side"] = np.where(has_lower, 1.0, -1.0)
        if both.any():
            self.data["lower"] = np.where(both, lower, 0.0)
            self.data["upper"] = np.where(both, upper, 1.0)
        for name, mask in [("one", one), ("both", both)]:
            if mask.any() and not mask.all():
                self.data[name] = np.asarray(mask)

    def constrain(self, free: jax.Array, data: Data) -> Constrained:
        value = free
        log_jacobian: ArrayLike = 0.0
        for case, needs, apply in [("one", "edge", _half_line), ("both", "lower", _interval)]:
            if case in data:
                # Zeroing the other entries keeps their overflow out of the gradient.
                mapped, terms = apply(jnp.where(data[case], free, 0.0), data)
                value = jnp.where(data[case], mapped, value)
                log_jacobian += jnp.where(data[case], terms, 0.0).sum()
            elif needs in data:
                value, terms = apply(free, data)
                log_jacobian += terms.sum()
        return value, log_jacobian

    def unconstrain(self, value: np.ndarray) -> np.ndarray:
        for side, bound, outside in [
            ("above", self.lower, value <= self.lower),
            ("below", self.upper, value >= self.upper),
        ]:
            if outside.any():
                at = first_index(outside)
                raise ValueError(
                    f"{describe_entry(at)} is {value[at]:g}, but must be strictly {side} its "
                    f"bound, {np.broadcast_to(bound, value.shape)[at]:g}"
                )
        has_lower, has_upper = np.isfinite(self.lower), np.isfinite(self.upper)
        above, below = np.log(value - self.lower), np.log(self.upper - value)
        return np.select(
            [has_lower & has_upper, has_lower, has_upper], [above - below, above, below], value
        )


class Periodic(Bounded):
    """Any number names a place on the circle, the seam too. Chains join the ends: see `circles`."""

    @property
    def ends(self) -> tuple[Json, Json]:
        return self.lower.tolist(), self.upper.tolist()

    def unconstrain(self, value: np.ndarray) -> np.ndarray:
        place = ((value - self.lower) / (self.upper - self.lower) % 1).clip(1e-15, 1 - 1e-15)
        return np.log(place / (1 - place))


class Whole(Transform):
    """An integer is the floor of its coordinate, so that Z is a sum over its values."""

    def __init__(self, shape: tuple[int, ...], lower: np.ndarray, upper: np.ndarray) -> None:
        super().__init__(shape)
        self.bounds = strict(lower), strict(upper)
        self.data["lower"] = np.array(np.maximum(lower, -LARGEST_INTEGER), float)
        self.data["upper"] = np.array(np.minimum(upper, LARGEST_INTEGER), float)

    def constrain(self, free: jax.Array, data: Data) -> Constrained:
        whole = jnp.floor(free)
        inside = (whole >= data["lower"]) & (whole <= data["upper"])
        # A value outside is replaced, so that no index leaves its array.
        nearest = jnp.where(whole > data["upper"], data["upper"], data["lower"])
        return jnp.where(inside, whole, nearest), jnp.where(inside.all(), 0.0, -jnp.inf)

    def unconstrain(self, value: np.ndarray) -> np.ndarray:
        _require(np.asarray(value == np.floor(value)), "an integer parameter takes whole numbers")
        for side, outside in [("lower", np.less), ("upper", np.greater)]:
            bound = np.broadcast_to(self.data[side], value.shape)
            if (faulty := np.asarray(outside(value, bound))).any():
                at = first_index(faulty)
                raise ValueError(
                    f"{describe_entry(at)} is {value[at]:g}, past its {side} bound, {bound[at]:g}"
                )
        return value + 0.5


def _half_line(free: jax.Array, data: Data) -> tuple[jax.Array, jax.Array]:
    return jnp.exp(free) * data["side"] + data["edge"], free


def _interval(free: jax.Array, data: Data) -> tuple[jax.Array, jax.Array]:
    """The logistic map, measured from the nearer bound so that neither tail loses digits."""
    width = data["upper"] - data["lower"]
    log_odds = jnp.where(free > 0, -free, free)
    odds = jnp.exp(log_odds)
    gap = width * odds / (1 + odds)
    value = jnp.where(free > 0, data["upper"] - gap, data["lower"] + gap)
    return value, jnp.log(width) + log_odds - 2 * log1p(odds)


class Simplex(Transform):
    """The isometric log-ratio map, under which permuting the labels is a rotation."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__(shape)
        self.free_shape = (*shape[:-1], shape[-1] - 1)

    def constrain(self, free: jax.Array, data: Data) -> Constrained:
        length = self.shape[-1]
        if length <= _SHORT:
            logits = (free[..., None] * _helmert(np, np.eye(length - 1))).sum(-2)
        else:
            logits = _helmert(jnp, free)
        logits -= jax.lax.stop_gradient(logits.max(-1, keepdims=True))
        weights = jnp.exp(logits)
        total = weights.sum(-1, keepdims=True)
        log_jacobian = logits.sum() + (math.log(length) / 2 - length * jnp.log(total)).sum()
        return weights / total, log_jacobian

    def unconstrain(self, value: np.ndarray) -> np.ndarray:
        _require(value > 0, "the entries of a simplex must be above 0")
        _require_one(value.sum(-1), "the entries of a simplex must sum to 1")
        logs, rank = np.log(value), np.arange(1, self.shape[-1])
        return (logs.cumsum(-1)[..., :-1] - rank * logs[..., 1:]) / np.sqrt(rank * (rank + 1))


def _helmert(xp: ModuleType, free: Array) -> jax.Array:
    """The vector that sums to zero and has these coordinates in Helmert's orthonormal basis."""
    rank = xp.arange(1.0, free.shape[-1] + 1)
    scaled = free / xp.sqrt(rank * (rank + 1))
    later = xp.cumsum(scaled[..., ::-1], -1)[..., ::-1]
    zero = xp.zeros((*free.shape[:-1], 1))
    return xp.concatenate([later, zero], -1) - xp.concatenate([zero, rank * scaled], -1)


def _running_sum(x: jax.Array) -> jax.Array:
    if x.shape[-1] > _SHORT:
        return jnp.cumsum(x, -1)
    return jnp.where(np.tri(x.shape[-1], dtype=bool), x[..., None, :], 0).sum(-1)


class Ordered(Transform):
    """The first entry, then the logarithm of each gap."""

    def constrain(self, free: jax.Array, data: Data) -> Constrained:
        steps = jnp.concatenate([free[..., :1], jnp.exp(free[..., 1:])], -1)
        return _running_sum(steps), free[..., 1:].sum()

    def unconstrain(self, value: np.ndarray) -> np.ndarray:
        gaps = np.diff(value, prepend=-np.inf)
        _require(gaps > 0, "each entry of an ordered vector must be above the one before")
        return np.concatenate([value[..., :1], np.log(gaps[..., 1:])], -1)


class UnitVector(Transform):
    """The direction of a vector that a spring holds near length 1, away from the origin.

    A spring is equally stiff everywhere. A law that vanishes at the origin, such as a log-normal,
    is ever stiffer near it, and trajectories diverge there.
    """

    def constrain(self, free: jax.Array, data: Data) -> Constrained:
        length = self.shape[-1]
        # No wider along the radius than a uniform direction is across it.
        spread = min(0.2, 0.5 / math.sqrt(length))
        radius = jnp.sqrt((free**2).sum(-1, keepdims=True))
        log_spring = -(((radius - 1) / spread) ** 2) / 2 - _log_shell_mass(length, spread)
        return free / radius, log_spring.sum()

    def unconstrain(self, value: np.ndarray) -> np.ndarray:
        _require_one(np.linalg.norm(value, axis=-1), "a unit vector must have length 1")
        return value


def _log_shell_mass(length: int, spread: float) -> float:
    """Of the spring's density over the radius, so that it integrates out to 1."""
    step = spread / 4
    radii = np.arange(step / 2, 4, step)
    heights = (length - 1) * np.log(radii) - ((radii - 1) / spread) ** 2 / 2
    return float(np.logaddexp.reduce(heights)) + math.log(step)


class CholeskyCorr(Transform):
    """The inverse hyperbolic tangents of the canonical partial correlations."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__(shape)
        self.free_shape = (*shape[:-2], shape[-1] * (shape[-1] - 1) // 2)

    def constrain(self, free: jax.Array, data: Data) -> Constrained:
        size, batch = self.shape[-1], self.shape[:-2]
        # A vector and its mirror image, cut into rows, hold each entry once below the diagonal.
        # That fills the triangle with no scatter.
        rows = jnp.concatenate([free, free[..., ::-1]], -1).reshape(*batch, size, size - 1)
        below = jnp.tri(size, k=-1, dtype=bool)
        angles = jnp.where(below, jnp.concatenate([rows, jnp.zeros((*batch, size, 1))], -1), 0.0)
        log_sech = math.log(2) - jnp.logaddexp(angles, -angles)
        log_remaining = _running_sum(log_sech) - log_sech
        value = (jnp.tanh(angles) + jnp.eye(size)) * jnp.exp(log_remaining)
        return value, jnp.where(below, 2 * log_sech + log_remaining, 0.0).sum()

    def unconstrain(self, value: np.ndarray) -> np.ndarray:
        size, count = self.shape[-1], self.free_shape[-1]
        _require(abs(np.triu(value, 1)) <= TOLERANCE, "a Cholesky factor is 0 above its diagonal")
        _require((value > 0) | ~np.eye(size, dtype=bool), "the diagonal must be above 0")
        _require_one(np.linalg.norm(value, axis=-1), "each row must have length 1")
        later = np.sqrt((np.tril(value)[..., :0:-1] ** 2).cumsum(-1)[..., ::-1])
        angles = np.tril(np.arcsinh(value[..., :-1] / later), -1)
        flat = angles.reshape(*self.shape[:-2], 2 * count)
        return flat[..., :count] + flat[..., count:][..., ::-1]


def _require(holds: np.ndarray, rule: str) -> None:
    if not holds.all():
        raise ValueError(f"{rule}, and {describe_entry(first_index(~holds))} is not")


def _require_one(totals: np.ndarray, rule: str) -> None:
    misses = np.asarray(abs(totals - 1) > TOLERANCE)
    if misses.any():
        at = first_index(misses)
        where = f" at {describe_entry(at)}" if at else ""
        raise ValueError(f"{rule}, not {totals[at]:.8g}{where}: divide by that")


CONSTRAINTS: dict[str, type[Simplex | Ordered | UnitVector | CholeskyCorr]] = {
    "simplex": Simplex,
    "ordered": Ordered,
    "unit_vector": UnitVector,
    "cholesky_corr": CholeskyCorr,
}
