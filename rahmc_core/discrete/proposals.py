"""Symmetric proposals that move integers, alone or with the real coordinates that follow them.

Each is as likely as its reverse and keeps volume, so its acceptance ratio is that of the densities.
"""

from collections.abc import Mapping
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from rahmc_core.discrete import constants
from rahmc_core.discrete.reference import span_of
from rahmc_core.runtime.arrays import Array, Floats, Index, Ints, Vector, Vectors
from rahmc_core.runtime.model import Integers

UNIFORMS = 7  # for one proposal; the last is for its test


class Grid(NamedTuple):
    """What each coordinate is."""

    integers: Integers
    owner: Ints  # its parameter, by that one's first coordinate
    size: Ints  # of that parameter

    @classmethod
    def of(cls, integers: Integers, spans: Mapping[str, slice]) -> "Grid":
        owner, size = np.zeros((2, len(integers.mask)), int)
        for span in spans.values():
            owner[span], size[span] = span.start, span.stop - span.start
        return cls(integers, owner, size)


def propose(
    grid: Grid, position: Vector, widths: Vector, archive: Vectors, uniforms: Floats
) -> Array:
    """`widths` and `archive` are those of the level's draws in warm-up."""
    kind, chosen = uniforms[0], _pick(uniforms[1], len(position))
    stepped = shifted(
        grid,
        position,
        jnp.where(
            kind < constants.SINGLE_SHARE,
            single_step(grid, chosen, widths, uniforms[2:]),
            difference(grid, chosen, archive, uniforms[2:]),
        ),
    )
    swapping = kind >= constants.SINGLE_SHARE + constants.DIFFERENCE_SHARE
    return jnp.where(swapping, swapped(grid, position, chosen, uniforms[2:]), stepped)


def only_steps_in(coordinates: Ints, dimension: int, uniforms: np.ndarray) -> None:
    """Changes the random numbers of proposals, so that each is a step in one of `coordinates`."""
    uniforms[..., 0] = 0
    uniforms[..., 1] = (coordinates[_pick(uniforms[..., 1], len(coordinates))] + 0.5) / dimension


def shifted(grid: Grid, position: Vector, step: Array) -> Array:
    """A bounded integer goes round from its last value to its first, so an indicator flips."""
    span = span_of(grid.integers)
    lower = np.where(span > 0, grid.integers.lower, 0)
    moved = position + jnp.where(grid.integers.mask, jnp.round(step), step)
    return jnp.where(span > 0, moved - span * jnp.floor((moved - lower) / span.clip(1)), moved)


def single_step(grid: Grid, chosen: Index, widths: Vector, uniforms: Floats) -> Array:
    """Of any size from 1, or from a small part of the coordinate's width, up to three widths."""
    reach = 3 * widths[chosen]
    size = jnp.where(
        jnp.asarray(grid.integers.mask)[chosen],
        jnp.floor(jnp.fmax(reach, 2) ** uniforms[0]),
        reach * jnp.exp(-5 * uniforms[0] ** 2),
    )
    return jnp.where(np.arange(len(widths)) == chosen, jnp.where(uniforms[1] < 0.5, -size, size), 0)


def difference(grid: Grid, chosen: Index, archive: Vectors, uniforms: Floats) -> Array:
    """That of two past draws (ter Braak and Vrugt, 2008), in all parameters or in one.

    A part of it follows a ridge. The whole of it changes every integer in which two modes differ,
    and carries the real coordinates along.
    """
    first, second = (archive[_pick(uniform, len(archive))] for uniform in uniforms[:2])
    part = (uniforms[2] - constants.WHOLE_DIFFERENCE_SHARE).clip(0)
    moved = (uniforms[3] < 0.75) | (grid.owner == jnp.asarray(grid.owner)[chosen])
    return jnp.where(moved, jnp.exp(-6 * part) * (first - second), 0)


def swapped(grid: Grid, position: Vector, chosen: Index, uniforms: Floats) -> Array:
    """Two entries trade places, in one parameter or in all of its size, as two components do."""
    places = np.arange(len(position))
    entry, owner, size = places - grid.owner, *(jnp.asarray(own)[chosen] for own in grid[1:])
    first, second = chosen - owner, _pick(uniforms[0], size)
    moved = jnp.where(uniforms[1] < 0.7, grid.size == size, grid.owner == owner)
    offset = (second - first) * ((entry == first) * 1 - (entry == second))
    return position[places + moved * offset]


def _pick(uniform: Array, count: Index) -> Array:
    return (uniform * count).astype(int)
