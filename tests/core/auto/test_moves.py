"""Each move, and their composition, leaves overlapping modes invariant under a poor atlas."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rahmc_core.kernels import jump, moves
from rahmc_core.kernels.atlas import Atlas
from rahmc_core.kernels.dynamics import Euclidean
from rahmc_core.kernels.local import ModeParameters
from rahmc_core.kernels.moves import JUMP, LOCAL, REPELLING, Noise
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.routes import MoveParameters
from rahmc_core.modes import shapes
from rahmc_core.runtime.trees import stacked

COUNT = 40_000
LIMIT = 4.5  # standard errors

MASSES = np.array([0.55, 0.15, 0.3])
MEANS = np.array([[0.0, 0], [1.5, 0.5], [-2, 2]])
ROOTS = np.array([[[1.2, 0], [0.7, 0.6]], [[0.35, 0], [0, 0.35]], [[0.5, 0], [-0.6, 1.3]]])

# Wrong in every centre, shape and weight. The last row stands for the pooled scale.
CHANCES = np.array([0.15, 0.6, 0.25])
CENTRES = np.array([[0.6, -0.5], [1.1, 0.9], [-1.2, 1.2], [0, 0]])
SCALES = {
    "dense": [
        shapes.dense(np.array(root))
        for root in ([[0.8, 0], [-0.2, 1]], [[0.7, 0], [0, 0.3]], [[1, 0], [0.4, 1.5]], np.eye(2))
    ],
    "low rank": [
        shapes.low_rank(np.array(widths), np.array([[0.6, 0.8]]), np.array([stretch]))
        for widths, stretch in (([1, 0.8], 0.6), ([0.5, 0.3], 1.5), ([0.8, 1], 1.6), ([1, 1], 1.0))
    ],
}
LOCALS = ModeParameters(np.log([0.5, 0.9, 0.25, 1]), np.array([1.5, 1.0, 2.0, 1.0]), 64)
PARAMETERS = {
    "local": MoveParameters(LOCAL, 1.0, 100, 0.0, 1.0),
    "one step, with a small step": MoveParameters(LOCAL, 0.4, 1, 0.0, 1.0),
    "repelling": MoveParameters(REPELLING, 0.35, 8, 0.8, 1.0),
    "jump": MoveParameters(JUMP, 1.0, 2, 0.0, 1.0),
}


def terms(position):
    whitened = jnp.einsum("kij,kj->ki", np.linalg.inv(ROOTS), position - MEANS)
    return np.log(MASSES / np.linalg.det(ROOTS)) - 0.5 * (whitened**2).sum(1)


density = jax.value_and_grad(lambda position: jax.nn.logsumexp(terms(position)))


@jax.jit
@jax.vmap
def features(position):
    lp, gradient = density(position)
    squares = jnp.outer(position, position)[np.triu_indices(2)]
    return jnp.hstack([position, squares, lp, gradient, jax.nn.softmax(terms(position))])


def compile_moves():
    """Afresh, so that it picks up a fault that was patched in."""

    def one(atlas, parameters, position, noise):
        point = Point(position, *density(position))
        return moves.move(density, Euclidean(), atlas, LOCALS, point, parameters, noise)[0].position

    return jax.jit(jax.vmap(one, (None, None, 0, 0)))


def drift(move_all, names, scales="dense", chances=CHANCES):
    """The largest change in a feature's mean, in standard errors, and the share that moved."""
    rng = np.random.default_rng(11)
    parts = rng.choice(3, COUNT, p=MASSES)
    start = positions = MEANS[parts] + (ROOTS[parts] @ rng.normal(size=(COUNT, 2, 1)))[..., 0]
    atlas = Atlas(3, CENTRES, stacked(SCALES[scales]), np.log([*CHANCES, 1]), 3)
    for name in names:
        destinations = rng.choice(3, (COUNT, 2), p=chances)
        noise = Noise(rng.normal(size=(COUNT, 2)), destinations, rng.random((COUNT, 3)))
        positions = np.asarray(move_all(atlas, PARAMETERS[name], positions, noise))
    changes = np.asarray(features(positions) - features(start))
    scores = changes.mean(0) / changes.std(0) * np.sqrt(COUNT)
    return abs(scores).max(), (positions != start).any(1).mean()


@pytest.fixture(scope="module")
def sound():
    return compile_moves()


@pytest.mark.parametrize("scales", SCALES)
@pytest.mark.parametrize(
    "names",
    [*([name] * 3 for name in PARAMETERS), [*PARAMETERS] * 2],
    ids=[*PARAMETERS, "composed"],
)
def test_the_target_is_invariant(sound, names, scales):
    score, moved = drift(sound, names, scales)
    assert moved > 0.4
    assert score < LIMIT


def test_a_local_move_that_ignores_its_label_is_caught(monkeypatch):
    draw = moves.draw_label
    monkeypatch.setattr(moves, "draw_label", lambda *arguments: (draw(*arguments)[0], 0.0))
    monkeypatch.setattr(moves, "log_responsibility", lambda *_: 0.0)
    assert drift(compile_moves(), ["local"] * 3)[0] > LIMIT


@pytest.mark.parametrize(
    "odds",
    [
        lambda atlas, label: atlas.log_weight[label] - jnp.log1p(jnp.exp(atlas.log_weight[label])),
        lambda atlas, label: atlas.log_weight[label] - atlas.scale.log_volume[label],
    ],
    ids=["no volumes", "no allowance for the second choice"],
)
def test_a_jump_with_the_wrong_ratio_is_caught(monkeypatch, odds):
    monkeypatch.setattr(jump, "_log_odds", odds)
    assert drift(compile_moves(), ["jump"] * 3)[0] > LIMIT


def test_destinations_with_the_wrong_chances_are_caught(sound):
    assert drift(sound, ["jump"] * 3, chances=MASSES)[0] > LIMIT
