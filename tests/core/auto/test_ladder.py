"""Each move of a ladder, the swap, and whole scans leave every level's density invariant."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from rahmc_core.adaptation import candidates
from rahmc_core.adaptation.plan import Level, Plan
from rahmc_core.adaptation.scans import ScanMaker
from rahmc_core.chains.scanner import as_ladder
from rahmc_core.kernels import jump, ladder, redraw, tempering
from rahmc_core.kernels.dynamics import Euclidean
from rahmc_core.kernels.moves import KIND_NAMES
from rahmc_core.kernels.phase import Point
from rahmc_core.modes import shapes
from rahmc_core.modes.components import Components
from rahmc_core.runtime.programs import padded
from rahmc_core.runtime.trees import each, stacked
from rahmc_core.targets.circles import wrapped

COUNT = 6000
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


def poor_plan(kinds, betas):
    """Wrong in every centre, shape and weight, with marginals that are not the target's."""
    scales = [shapes.dense(np.array(r)) for r in ([[0.3, 0], [0.2, 0.6]], [[0.6, 0], [-0.5, 2.2]])]
    weights = np.array([0.7, 0.3])
    centres = np.array([[-0.7, 2.5], [1.2, -2.8]])
    components = Components(centres, stacked(scales), weights, weights, np.tile(CIRCULAR, (2, 1)))
    seen = wrapped(np.random.default_rng(1).normal([0.5, 1], [1, 1.5], (200, 2)), CIRCULAR)
    marginals = np.quantile(seen, np.linspace(0, 1, 65), axis=0).T
    moves = np.eye(5)[0] + (5 if len(kinds) == 1 else 1) * np.isin(KIND_NAMES, kinds)
    metric, log_steps = shapes.diagonal(np.array([0.4, 1])), np.log([0.9, 0.5, 0.6])
    own = components, metric, log_steps, np.array([1.5, 1.5, 6]), 6
    levels = [Level(beta, *own, moves if beta else np.eye(5)[0], marginals) for beta in betas]
    gentle = (candidates.COSTS <= 8) / np.count_nonzero(candidates.COSTS <= 8)
    return Plan(None, levels, REFERENCE, gentle, small_steps=True)


def compile_scans():
    """Afresh, so that it picks up a fault that was patched in."""

    def scan(tables, log_steps, positions, steps):
        points = Point(positions, *jax.vmap(density)(positions))
        occupant = jnp.arange(len(positions))
        replicas = ladder.Replicas(points, REFERENCE.log_density(positions), occupant)

        def advance(replicas, step):
            return ladder.take_step(density, Euclidean(), tables, log_steps, replicas, step)[
                0
            ], None

        replicas, _ = jax.lax.scan(advance, replicas, steps)
        return replicas.points.position[replicas.occupant]

    return jax.jit(lambda shared, *each: jax.lax.map(lambda own: scan(*shared, *own), each))


def drift(scan_all, kinds, *, swaps=False, spoil=lambda steps: steps, levels=3):
    """The largest change in a feature's mean, in standard errors, and the share that moved."""
    plan = poor_plan(kinds or ["local"], BETAS[-levels:])
    steps = ScanMaker(plan, Euclidean()).draw(0, COUNT, np.random.default_rng(2)).steps
    steps = each(lambda a: a.reshape(COUNT, -1, *a.shape[1:]), steps)
    if not swaps:
        steps = steps._replace(partner=steps.level)
    # A level's moves end with a local trajectory, which would hide another move's fault.
    steps.noise.uniforms[(steps.parameters.kind == 0) & ("local" not in kinds), 2] = 1
    tables, start = as_ladder(plan, 1.0), exact_draws()[:, -levels:]
    log_steps = padded(
        np.concatenate([own.log_steps for own in plan.levels]), len(tables.durations)
    )
    end = np.asarray(scan_all((tables, log_steps), start, spoil(steps)))
    changes = features(end) - features(start)
    scores = changes.mean(0) / (changes.std(0) + 1e-12) * np.sqrt(COUNT)
    return abs(scores).max(), (end != start)[:, -1].any(1).mean()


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
        (KIND_NAMES, True),
    ],
    ids=[*KIND_NAMES, "swaps", "composed"],
)
def test_every_level_is_invariant(sound, kinds, swaps):
    score, moved = drift(sound, kinds, swaps=swaps)
    assert moved > 0.25
    assert score < LIMIT


def test_a_ladder_of_the_target_alone_is_invariant(sound):
    score, moved = drift(sound, KIND_NAMES, levels=1)
    assert moved > 0.9
    assert score < LIMIT


@pytest.mark.parametrize("kinds", [[], KIND_NAMES], ids=["alone", "composed"])
def test_a_swap_that_is_always_accepted_is_caught(sound, kinds):
    def spoil(steps):
        return steps._replace(swap_uniform=0 * steps.swap_uniform)

    assert drift(sound, kinds, swaps=True, spoil=spoil)[0] > LIMIT


def test_a_reference_that_is_drawn_too_narrow_is_caught(sound):
    def spoil(steps):
        steps.noise.momentum[steps.level == 0] /= 2
        return steps

    assert drift(sound, ["coordinates"], spoil=spoil)[0] > LIMIT


def test_shifts_that_favour_one_way_are_caught(sound):
    def spoil(steps):
        return steps._replace(shift=abs(steps.shift))

    assert drift(sound, ["coordinates"], spoil=spoil)[0] > LIMIT


def test_moves_that_lack_a_part_of_their_ratio_are_caught(monkeypatch):
    """A redraw that ignores its bins' widths, and a jump that may go more than half a turn."""
    whole = redraw.redraw_coordinate
    monkeypatch.setattr(
        redraw, "redraw_coordinate", lambda *given: whole(*given)._replace(log_ratio=0.0)
    )
    monkeypatch.setattr(jump, "TURN", np.inf)
    broken = compile_scans()
    assert drift(broken, ["coordinates"])[0] > LIMIT
    assert drift(broken, ["jump"])[0] > LIMIT


def test_trajectories_that_ignore_their_temperature_are_caught(monkeypatch):
    move = ladder.move
    monkeypatch.setattr(ladder, "move", lambda *a, log_factor, **k: move(*a, **k))
    broken = compile_scans()
    for kind in ("local", "plain", "repelling_attracting"):
        assert drift(broken, [kind])[0] > LIMIT
