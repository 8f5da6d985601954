"""Exact draws, moved by each part of a scan, still look exact; by a broken twin, they do not."""

import itertools
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import special

from rahmc_core.discrete import constants
from rahmc_core.discrete.proposals import Grid
from rahmc_core.discrete.reference import Reference
from rahmc_core.discrete.scans import Levels, Replicas, draw_noise, scan
from rahmc_core.discrete.valleys import find_cuts
from rahmc_core.runtime.model import Integers

COUNT, LIMIT = 10_000, 4.5
# Two choices of three, a count with no upper bound, and a real that follows them.
INTEGERS = Integers(
    np.arange(4) < 3, np.array([0, 0, 0, -np.inf]), np.array([2, 2, np.inf, np.inf])
)
GRID = Grid.of(INTEGERS, {"k": slice(0, 2), "n": slice(2, 3), "x": slice(3, 4)})
REFERENCE = Reference(np.array([0, 0, 2.0, 1]), np.array([1, 1, 2.0, 2]))
CELLS = np.array(list(itertools.product(range(3), range(3), range(40))))


def log_mass(first, second, count):
    return 0.8 * first - 0.5 * first * second - (count - 1 - second) ** 2 / 4


def log_density(position):
    first, second, count = jnp.floor(position[:3])
    lp = log_mass(first, second, count) - (position[3] - first + count / 2) ** 2 / 2
    return jnp.where((count >= 0) & (jnp.maximum(first, second) <= 2), lp, -jnp.inf)


def exact(rng, count):
    cells = rng.choice(CELLS, count, p=special.softmax(log_mass(*CELLS.T)))
    return np.c_[cells + 0.5, rng.normal(cells[:, 0] - cells[:, 2] / 2)]


@jax.jit
def move_all(levels, fresh, targets, noise):
    def one(uniforms, target, own):
        positions = jnp.stack([REFERENCE.draw(INTEGERS, uniforms), target])
        heights = jax.vmap(partial(REFERENCE.log_density, INTEGERS))(positions)
        at = Replicas(positions, jax.vmap(log_density)(positions), heights, jnp.zeros(2, bool))
        return scan(jax.value_and_grad(log_density), GRID, REFERENCE, levels, at, own)[1].position

    return jax.vmap(one)(fresh, targets, noise)


KINDS = {"step": 0, "difference": constants.SINGLE_SHARE, "swap of entries": 0.99}
# Each breaks one part by the random numbers that it is given.
TWINS = {
    "step": lambda noise: noise.proposals[..., 3].fill(0.9),  # always upwards
    "difference": lambda noise: noise.proposals[..., 2].fill(0),  # always from one draw
    "swap of entries": lambda noise: noise.proposals[..., -1].fill(0),  # never refused
    "trajectory": lambda noise: np.abs(noise.momentum, out=noise.momentum),
    "swap of levels": lambda noise: np.square(noise.fresh, out=noise.fresh),  # not the reference
}


@pytest.mark.parametrize("broken", [False, True])
@pytest.mark.parametrize("part", TWINS)
def test_each_part_leaves_the_target_alone_and_its_broken_twin_does_not(part, broken):
    rng = np.random.default_rng(3)
    archive = exact(rng, 2 * 16).reshape(2, 16, 4)
    levels = Levels(np.array([0.0, 1]), np.full(2, 1.5), np.ones((2, 4)), archive)
    start, noise = exact(rng, COUNT), draw_noise(rng, 0, COUNT, 2, 4)
    noise.parity.fill(part != "swap of levels")
    noise.proposals[..., 0] = KINDS.get(part, 0)
    if part not in KINDS:
        noise.proposals[..., -1] = 2
    if part != "trajectory":
        noise.trajectory[..., 1] = 2
    if broken:
        TWINS[part](noise)
    end = np.asarray(move_all(levels, rng.random((COUNT, 4)), start, noise))
    before, after = (
        np.c_[own, (own[:, None] * own[..., None]).reshape(COUNT, -1)] for own in (start, end)
    )
    changes = (after - before)[:, (after != before).any(0)]
    assert (end != start).any(1).mean() > 0.1
    assert (abs(changes.mean(0) / changes.std(0)).max() * np.sqrt(COUNT) > LIMIT) == broken


def test_the_reference_has_a_mass_of_one_on_the_cells_of_an_integer():
    integers = Integers(np.ones(1, bool), np.array([-np.inf]), np.array([np.inf]))
    reference, cells = (
        Reference(np.array([0.3]), np.array([0.7])),
        np.arange(-500, 500)[:, None] + 0.5,
    )
    masses = np.exp([reference.log_density(integers, cell, np) for cell in cells])
    assert masses.sum() == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize(("values", "modes"), [([3, 4], 1), ([3, 9], 2), ([0, 7, 8, 20], 3)])
def test_modes_are_apart_only_across_a_valley(values, modes):
    rng = np.random.default_rng(0)
    draws = np.c_[rng.choice(values, 3000) + 0.5, rng.normal(size=3000)]
    assert len(set(find_cuts(draws, np.array([True, False]), rng).labels(draws))) == modes
