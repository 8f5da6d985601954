"""Each move of a ladder, the swap, and whole scans leave every level's density invariant."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rahmc_core.adaptation import candidates
from rahmc_core.adaptation.levels import Level
from rahmc_core.adaptation.repertoire import KIND_NAMES, WITH_GRADIENT, WITHOUT_GRADIENT
from rahmc_core.adaptation.scans import ScanMaker, as_ladder
from rahmc_core.kernels import archive, jump, ladder, tempering
from rahmc_core.kernels.dynamics import Euclidean
from rahmc_core.kernels.phase import Point
from rahmc_core.modes import shapes
from rahmc_core.modes.components import Components
from rahmc_core.runtime.trees import each, joined, stacked, take
from rahmc_core.targets.circles import wrapped

COUNT = 6000
WITH_FORCE, WITHOUT_FORCE = KIND_NAMES[:-1], ["local", "jump", "coordinates", "mixture"]
LIMIT = 4.5  # standard errors
BETAS = [0.0, 0.35, 1.0]
CIRCULAR = np.array([False, True])
REFERENCE = tempering.Reference(np.array([0.4, 0]), np.array([1.5, 1]), CIRCULAR)


def log_target(position):
    """Two wells along a line, coupled to an angle whose optimum is near the seam."""
    x, angle = position[..., 0], position[..., 1]
    return -1.5 * (x**2 - 1) ** 2 + 0.5 * x + 1.2 * jnp.cos(angle - 3 - 0.7 * x)


density = jax.value_and_grad(log_target)


@functools.cache
def exact_draws():
    """By rejection from the reference, shaped (ladder, level, coordinate)."""
    rng, levels = np.random.default_rng(5), []
    for beta in BETAS:
        proposals = REFERENCE.draw(rng, 20 * COUNT)
        excess = beta * np.asarray(log_target(proposals) - REFERENCE.log_density(proposals))
        levels.append(proposals[np.log(rng.random(len(excess))) < excess - excess.max()][:COUNT])
    return np.stack(levels, axis=1)


def poor_levels(kinds):
    """Wrong in every centre, shape and weight, with an archive that is not of the target."""
    scales = [shapes.dense(np.array(r)) for r in ([[0.3, 0], [0.2, 0.6]], [[0.6, 0], [-0.5, 2.2]])]
    weights = np.array([0.7, 0.3])
    centres = np.array([[-0.7, 2.5], [1.2, -2.8]])
    components = Components(centres, stacked(scales), weights, weights, np.tile(CIRCULAR, (2, 1)))
    seen = wrapped(np.random.default_rng(1).normal([0.5, 1], [1, 1.5], (200, 2)), CIRCULAR)
    chances = np.isin(KIND_NAMES, kinds) / len(kinds)
    metric, steps = shapes.diagonal(np.array([0.4, 1])), np.array([0.9, 0.5, 0.8])
    return [Level(b, components, metric, steps, np.ones(2), chances, seen, 0.0) for b in BETAS]


def compile_scans():
    """Afresh, so that it picks up a fault that was patched in."""

    def scan(tables, positions, steps):
        points = Point(positions, *jax.vmap(density)(positions))
        replicas = ladder.Replicas(points, REFERENCE.log_density(positions), jnp.arange(3))

        def advance(replicas, step):
            swapped = ladder.swap(tables, replicas, step)
            return ladder.explore(density, Euclidean(), tables, swapped, step)[0], None

        replicas, _ = jax.lax.scan(advance, replicas, steps)
        return replicas.points.position[replicas.occupant]

    return jax.jit(lambda tables, *each: jax.lax.map(lambda own: scan(tables, *own), each))


def drift(scan_all, kinds, *, swaps=False, spoil=lambda steps: steps):
    """The largest change in a feature's mean, in standard errors, and the share that moved."""
    levels, rng = poor_levels(kinds or ["local"]), np.random.default_rng(2)
    gentle = (candidates.COSTS <= 8) / np.count_nonzero(candidates.COSTS <= 8)
    repertoire = WITHOUT_GRADIENT if "mixture" in kinds else WITH_GRADIENT
    maker = ScanMaker(levels, REFERENCE, Euclidean(), gentle, repertoire)
    moves, scans = len(maker.level), maker.batch_length
    batches = [evaluated(maker, maker.draw(batch, rng)) for batch in range(COUNT // scans + 1)]
    steps = joined(*(take(batch, np.s_[: scans * moves]) for batch in batches))
    steps = each(lambda a: a.reshape(len(a) // moves, moves, *a.shape[1:])[:COUNT], steps)
    if not swaps:
        steps = steps._replace(partner=steps.level)
    # A scan ends with a local trajectory, which would hide another move's fault.
    refused = (np.arange(moves) == moves - 1) & ("local" not in kinds) | (not kinds)
    steps.noise.uniforms[:, refused, 2] = 1
    start = exact_draws()
    end = np.asarray(scan_all(as_ladder(levels, REFERENCE, 1.0, repertoire), start, spoil(steps)))
    changes = features(end) - features(start)
    scores = changes.mean(0) / (changes.std(0) + 1e-12) * np.sqrt(COUNT)
    return abs(scores).max(), (end != start)[:, -1].any(1).mean()


def evaluated(maker, scans):
    """With the target's density at each independent draw, as a chain with no gradient has it."""
    rows = np.flatnonzero(maker.drawn(scans))
    lp = np.nan_to_num(log_target(scans.steps.noise.momentum[rows]), nan=-np.inf)
    scans.steps.known_lp[rows] = lp[:, None]
    return scans.steps


def features(positions):
    x, angle = np.tanh(positions[..., 0] / 2), positions[..., 1]
    height = np.asarray(log_target(positions)).clip(-10)
    return np.hstack([x, x**2, np.cos(angle), np.sin(angle), x * np.sin(angle), height])


@pytest.fixture(scope="module")
def sound():
    return compile_scans()


@pytest.mark.parametrize(
    ("kinds", "swaps"),
    [
        *(([name], False) for name in KIND_NAMES),
        ([], True),
        (WITH_FORCE, True),
        (WITHOUT_FORCE, True),
    ],
    ids=[*KIND_NAMES, "swaps", "composed", "composed with no gradient"],
)
def test_every_level_is_invariant(sound, kinds, swaps):
    score, moved = drift(sound, kinds, swaps=swaps)
    assert moved > 0.25
    assert score < LIMIT


@pytest.mark.parametrize("kinds", [[], WITH_FORCE], ids=["alone", "composed"])
def test_a_swap_that_is_always_accepted_is_caught(sound, kinds):
    def spoil(steps):
        return steps._replace(swap_uniform=0 * steps.swap_uniform)

    assert drift(sound, kinds, swaps=True, spoil=spoil)[0] > LIMIT


def test_a_reference_that_is_drawn_too_narrow_is_caught(sound):
    def spoil(steps):
        steps.noise.momentum[steps.level == 0] /= 2
        return steps

    assert drift(sound, ["coordinates"], spoil=spoil)[0] > LIMIT


def test_moves_that_lack_a_part_of_their_ratio_are_caught(monkeypatch):
    """A redraw that ignores its bins' widths, and a jump that may go more than half a turn."""
    redraw = archive.redraw_coordinate
    monkeypatch.setattr(
        archive, "redraw_coordinate", lambda *given: redraw(*given)._replace(log_ratio=0.0)
    )
    monkeypatch.setattr(jump, "TURN", np.inf)
    broken = compile_scans()
    assert drift(broken, ["coordinates"])[0] > LIMIT
    assert drift(broken, ["jump"])[0] > LIMIT


def test_a_mixture_that_is_not_the_one_drawn_from_is_caught(sound):
    def spoil(steps):
        steps.parameters.duration[~np.isnan(steps.known_lp[..., 0])] = 3
        return steps

    assert drift(sound, ["mixture"], spoil=spoil)[0] > LIMIT


def test_trajectories_that_ignore_their_temperature_are_caught(monkeypatch):
    move = ladder.move
    monkeypatch.setattr(ladder, "move", lambda *a, log_factor, **k: move(*a, **k))
    broken = compile_scans()
    for kind in ("local", "plain", "repelling_attracting"):
        assert drift(broken, [kind])[0] > LIMIT
