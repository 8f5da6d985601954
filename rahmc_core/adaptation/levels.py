"""Fitting a level of the plan to the draws that were made on it."""

import numpy as np
from jaxtyping import Float

from rahmc_core.adaptation import constants
from rahmc_core.adaptation.candidates import gaussian_step
from rahmc_core.adaptation.frontier import with_frontier
from rahmc_core.adaptation.plan import Level
from rahmc_core.adaptation.trajectories import QUARTER_TURN, duration, fisher_metric, log_stiffness
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.scales import Scale
from rahmc_core.kernels.tempering import Reference
from rahmc_core.modes import shapes
from rahmc_core.modes.components import Components, refitted, with_splits
from rahmc_core.modes.constants import WEIGHT_FLOOR
from rahmc_core.modes.fitting import Fit, mismatch, refit
from rahmc_core.modes.optima import Optima
from rahmc_core.modes.partition import pooled_scale
from rahmc_core.runtime.arrays import Array, Floats, Ints, Vectors
from rahmc_core.runtime.trees import each, joined, set_row, stacked
from rahmc_core.targets.circles import wrapped


def mode_components(modes: Optima) -> Components:
    """With weights so flattened that one that was underrated is proposed."""
    shares = modes.shares()
    flattened = np.fmax(shares, 1e-8) ** 0.25
    weights = (1 - WEIGHT_FLOOR) * shares + WEIGHT_FLOOR * flattened / flattened.sum()
    every = Components(modes.centre, modes.scale, weights, flattened, modes.circular)
    return every.normalised()


def first_level(
    beta: float, components: Components, moves: Floats, rng: np.random.Generator
) -> Level:
    """As it would be, were its components exact."""
    count, dimension = components.centre.shape
    positions = wrapped(np.nan_to_num(components.draw(rng, 256)), components.circular[0])
    most_steps = min(constants.FEW_STEPS * (3 + dimension // 2), constants.MOST_STEPS)
    return Level(
        beta=beta,
        components=components,
        metric=_pooled(components) if beta == 1 else components.take(0).scale,
        log_steps=np.full(count + 1, np.log(gaussian_step(dimension))),
        durations=QUARTER_TURN * np.append(np.ones(count), 4),
        most_steps=most_steps if beta == 1 else constants.FEW_STEPS,
        moves=moves,
        marginals=_marginals(positions),
    )


def with_background(modes: Components, reference: Reference) -> Components:
    """The modes, and one broad component for whatever else the draws will show."""
    share = np.array(constants.BACKGROUND_WEIGHT / (1 - constants.BACKGROUND_WEIGHT))
    scale = shapes.diagonal(np.where(reference.circular, 1.8, reference.width))
    background = Components(reference.centre, scale, share, share, reference.circular)
    return joined(modes.normalised(), stacked([background])).normalised()


def heated(modes: Components, reference: Reference, beta: float) -> Components:
    """A hot level's components: the heaviest modes as wide as they are there, if they fit."""
    dimension = modes.centre.shape[1]
    kept = modes.take(np.s_[: int(np.clip(2**13 // dimension**2, 1, constants.MOST_HOT_MODES))])
    crowding = (shapes.widths_of(kept.scale) / reference.width).mean(1)
    scales = [
        shapes.widened(kept.take(row).scale, float(np.clip(1 / size, 1, max(beta, 1e-12) ** -0.5)))
        for row, size in enumerate(crowding)
    ]
    return with_background(kept._replace(scale=stacked(scales)), reference)


def fit_gaussians(
    level: Level, draws: Point, visits: int, rng: np.random.Generator
) -> tuple[Level, float]:
    """Each component fitted to its draws and their gradients, and the share of mass that is bent.

    The first `visits` of the draws speak for the weights.
    """
    components, durations = each(np.array, level.components), level.durations.copy()
    positions = wrapped(draws.position, components.circular[0])
    labels, bent = components.labels(positions, rng), 0.0
    counts = np.bincount(labels, minlength=len(components.weight))
    for row in np.argsort(-counts, kind="stable")[: constants.MOST_REFITTED].tolist():
        if counts[row] < constants.FEWEST_DRAWS:
            break
        own, gradients = components.take(row), draws.gradient[labels == row]
        near = own.centre + wrapped(positions[labels == row] - own.centre, own.circular)
        fit = refit(Fit(own.centre, own.scale), near, gradients)
        if mismatch(fit, near, gradients) > constants.BENT:
            bent += float(own.weight)
        durations[row] = duration(fit.scale, near, gradients)
        set_row(components, row, own._replace(centre=fit.centre, scale=fit.scale))
    # Visits say as much of the weights as the changes of component among them bear out.
    switches = np.count_nonzero(np.diff(labels[:visits]))
    trust = switches / (switches + 20 * len(counts))
    seen = _floored(np.bincount(labels[:visits], minlength=len(counts)), components)
    components = components._replace(weight=(1 - trust) * components.weight + trust * seen)
    level = _reshaped(level, components, _pooled(components), labels, labels, draws.gradient)
    return level._replace(durations=durations, marginals=_marginals(positions[:visits])), bent


def fit_mixture(
    level: Level,
    components: Components,
    draws: Point,
    visits: int,
    splits: int,
    reference: Reference,
    rng: np.random.Generator,
) -> Level:
    """`level` with these components, fitted to the draws by EM, and up to `splits` more."""
    positions = wrapped(draws.position, reference.circular)
    forces = level.beta * draws.gradient + (1 - level.beta) * reference.gradient(positions)
    before = labels = components.labels(positions, rng)
    for turn in range(3 if level.beta == 1 else 1):
        if turn == 1 and splits:
            components = with_splits(components, positions, labels, splits)
            labels = components.labels(positions, rng)
        components = refitted(components, positions, labels)
        labels = components.labels(positions, rng) if level.beta == 1 else labels
    if splits:
        components = with_frontier(components, draws, labels, splits // 2)
        labels = components.labels(positions, rng)
    counts = np.bincount(labels[:visits], minlength=len(components.weight))
    components = components._replace(weight=_floored(counts, components))
    level = _reshaped(level, components, fisher_metric(positions, forces), before, labels, forces)
    durations = QUARTER_TURN * np.append(np.ones(len(counts)), 4)
    return level._replace(durations=durations, marginals=_marginals(positions[:visits]))


def with_steps(level: Level, updates: Floats, sums: Floats) -> Level:
    """With the step sizes that dual averaging came to. `sums` are of log steps times `updates`."""
    changes = sums - updates * level.log_steps
    # A component that was seldom visited goes the way of the others.
    usual = changes[:-1].sum() / (updates[:-1].sum() + constants.FEWEST_UPDATES)
    changes = (changes + constants.FEWEST_UPDATES * usual) / (updates + constants.FEWEST_UPDATES)
    # A step longer than the whole trajectory is never taken, so nothing holds its size down.
    longest = np.log(1.4 * level.durations)
    return level._replace(log_steps=np.fmin(level.log_steps + changes, longest))


def _reshaped(
    level: Level, components: Components, metric: Scale, before: Ints, after: Ints, forces: Vectors
) -> Level:
    """Each step size changes as its scale's stiffness does. `before` and `after` are labels."""

    def stiffness(own: Components, metric: Scale, labels: Ints) -> Floats:
        logs, counts = np.zeros(len(own.weight) + 1), np.bincount(labels, minlength=len(own.weight))
        for row, count in enumerate(counts[: len(own.weight)].tolist()):
            # A new one with no draws, as the background is, must expect what the others met.
            if count >= constants.FEWEST_DRAWS or row >= len(level.components.weight):
                rows = labels == row if count >= constants.FEWEST_DRAWS else np.s_[:]
                logs[row] = log_stiffness(own.take(row).scale, forces[rows])
        logs[-1] = log_stiffness(metric, forces)
        return logs

    ideal = level.log_steps + stiffness(level.components, level.metric, before)
    new = [level.components.weight @ ideal[:-1]] * (len(components.weight) + 1 - len(ideal))
    log_steps = np.insert(ideal, -1, new) - stiffness(components, metric, after)
    return level._replace(components=components, metric=metric, log_steps=log_steps)


def _floored(counts: Ints, components: Components) -> Floats:
    return (1 - WEIGHT_FLOOR) * counts / counts.sum() + WEIGHT_FLOOR * components.first_weight


def _pooled(components: Components) -> Scale:
    notable = components.weight >= constants.NOTABLE_SHARE * components.weight.max()
    return pooled_scale(components.scale, notable / notable.sum())


def _marginals(positions: Vectors) -> Float[Array, "dimension edge"]:
    bins = constants.BINS if positions.shape[1] <= constants.MOST_DIMENSIONS else 2
    return np.sort(positions, axis=0)[np.linspace(0, len(positions) - 1, bins + 1).astype(int)].T
