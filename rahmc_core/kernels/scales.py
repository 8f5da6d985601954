"""Metrics, each held as a square root S of the inverse mass matrix.

Whitened coordinates are z = S^-1 q. Vectors lie along the last axis. The methods use operators
alone, so they serve NumPy as well as JAX; a stack of k scales acts on arrays shaped (k, n, d).
"""

from typing import NamedTuple

from jaxtyping import Float

from rahmc_core.runtime.arrays import Array, BatchedFloat, BatchedVector, Vector
from rahmc_core.runtime.packing import packable


class Unit(NamedTuple):
    def spread(self, whitened: BatchedVector) -> BatchedVector:
        """S z: a whitened displacement on the model's scale."""
        return whitened

    def pull(self, gradient: BatchedVector) -> BatchedVector:
        """S' g: a gradient with respect to the whitened coordinates."""
        return gradient


class Diagonal(NamedTuple):
    widths: Vector

    def spread(self, whitened: BatchedVector) -> BatchedVector:
        return self.widths * whitened

    def pull(self, gradient: BatchedVector) -> BatchedVector:
        return self.widths * gradient


@packable("dense_scale")
class Dense(NamedTuple):
    root: Float[Array, "*batch dimension dimension"]
    inverse: Float[Array, "*batch dimension dimension"]
    log_volume: BatchedFloat  # log |det S|

    def spread(self, whitened: BatchedVector) -> BatchedVector:
        return _apply(self.root, whitened)

    def pull(self, gradient: BatchedVector) -> BatchedVector:
        return gradient @ self.root

    def whiten(self, displacement: BatchedVector) -> BatchedVector:
        return _apply(self.inverse, displacement)

    def push(self, force: BatchedVector) -> BatchedVector:
        """The inverse of `pull`."""
        return force @ self.inverse


@packable("low_rank_scale")
class LowRank(NamedTuple):
    """S = diag(widths) (I + axes' diag(stretch - 1) axes), with orthonormal or zero rows `axes`."""

    widths: BatchedVector
    axes: Float[Array, "*batch rank dimension"]
    stretch: Float[Array, "*batch rank"]
    log_volume: BatchedFloat

    def spread(self, whitened: BatchedVector) -> BatchedVector:
        return _as_rows(self.widths) * self._along_axes(whitened, self.stretch)

    def pull(self, gradient: BatchedVector) -> BatchedVector:
        return self._along_axes(_as_rows(self.widths) * gradient, self.stretch)

    def whiten(self, displacement: BatchedVector) -> BatchedVector:
        return self._along_axes(displacement / _as_rows(self.widths), 1 / self.stretch)

    def push(self, force: BatchedVector) -> BatchedVector:
        return self._along_axes(force, 1 / self.stretch) / _as_rows(self.widths)

    def _along_axes(self, vectors: BatchedVector, factors: Array) -> BatchedVector:
        return vectors + (_apply(self.axes, vectors) * _as_rows(factors - 1)) @ self.axes


Scale = Dense | LowRank
Metric = Unit | Diagonal | Dense | LowRank


def _apply(matrix: Array, vectors: Array) -> Array:
    # XLA would transpose the matrix at every step.
    return matrix @ vectors if vectors.ndim == 1 else vectors @ matrix.mT


def _as_rows(entries: Array) -> Array:
    return entries if entries.ndim == 1 else entries[:, None]
