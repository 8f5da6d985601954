"""The shape and the mass of an optimum, from the density at about one standard deviation.

A Hessian says nothing useful at a kink or along a ridge; differences over a finite distance do.
"""

import numpy as np

from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.scales import Dense, Scale
from rahmc_core.modes import shapes
from rahmc_core.modes.constants import DENSE_DIMENSIONS
from rahmc_core.modes.optima import Optima
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.arrays import Mask, Vector, Vectors
from rahmc_core.runtime.trees import each
from rahmc_core.scouting import constants
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.mean_field import fit_widths
from rahmc_core.scouting.starts import is_finite
from rahmc_core.targets.circles import wrapped


def measure(
    evaluator: Evaluator, point: Point, guess: Scale | None, rng: np.random.Generator
) -> Optima | None:
    """The optimum at or above a descent's end, or None if the density rises without an optimum."""
    widths = (
        0.3 * shapes.widths_of(guess) if guess else 1e-3 * np.fmax(np.abs(point.position), 0.01)
    )
    scale: Scale
    for _ in range(constants.MOST_POLISHES):
        if evaluator.dimension <= DENSE_DIMENSIONS:
            scale, rise = _dense_scale(evaluator, point, widths)
        else:
            scale, rise = fit_widths(evaluator, point.position, widths, rng), 0.0
        widths = shapes.widths_of(scale)
        if (widths < constants.FINEST_WIDTH * np.abs(point.position)).any():
            return None
        # The first descent may have stalled for want of this scale.
        end = each(lambda rows: rows[0], evaluator.descend(point.position[None], scale).end)
        gain, point = end.lp - point.lp, end
        if gain < 0.1:
            return weigh(evaluator, point, scale, rng, mean_field=False) if rise < 1 else None
    return None


def own_share(
    evaluator: Evaluator, partition: Partition, row: int, rng: np.random.Generator
) -> float:
    """How much of an optimum's first estimate of mass lies where draws count as its mode's.

    It is 1 for a mode that stands apart. One on another's flank was credited with some of that.
    """
    optimum = partition.optima.take(row)
    whitened = rng.standard_normal((constants.REWEIGHING_DRAWS, evaluator.dimension))
    positions = optimum.centre + optimum.scale.spread(whitened)
    folded = partition.folding.fold(positions)[0] if partition.folding else positions
    owners = partition.optima.owners(partition.optima.distances(folded))
    if (own := partition.mode[owners] == partition.mode[row]).all():
        return 1.0
    heights = np.fmin(np.nan_to_num(evaluator.evaluate(positions).lp, nan=-1e300), optimum.height)
    excess = 0.5 * (whitened**2).sum(1) + heights
    mass = np.logaddexp.reduce(excess[own]) - np.log(len(own)) + optimum.scale.log_volume
    return float(np.exp(min(mass - optimum.log_mass, 0)))


def weigh(
    evaluator: Evaluator, point: Point, scale: Scale, rng: np.random.Generator, *, mean_field: bool
) -> Optima:
    """Laplace's estimate of the mass, corrected by importance sampling."""
    whitened = rng.standard_normal((constants.MASS_PAIRS, evaluator.dimension))
    whitened = np.vstack([whitened, -whitened])
    drops = point.lp - evaluator.evaluate(point.position + scale.spread(whitened)).lp
    # What is higher than an optimum belongs to a neighbour.
    drops = np.maximum(np.nan_to_num(drops, nan=np.inf), -np.inf if mean_field else 0)
    excess = np.clip(0.5 * (whitened**2).sum(1) - drops, -1e3, 1e6)
    # A draw or two on a neighbour's flank would otherwise multiply the estimate.
    tamed = np.minimum(excess, np.sort(excess)[-4])
    # With a poor fit, so few draws give far too little, and a real mode would be dropped.
    correction = max(np.logaddexp.reduce(tamed) - np.log(len(excess)), -4)
    misfit = np.maximum(excess, excess.max() - 30).std()
    return Optima(
        centre=wrapped(point.position, evaluator.circular),
        scale=scale,
        height=point.lp,
        log_mass=point.lp + scale.log_volume + correction,
        misfit=misfit,
        flat=np.array(not mean_field and misfit > 0.1 and _is_flat(evaluator, point, scale)),
        mean_field=np.array(mean_field),
        hits=np.array(1),
        wave=np.array(0),
        circular=evaluator.circular,
    )


def _dense_scale(evaluator: Evaluator, point: Point, widths: Vector) -> tuple[Dense, float]:
    """Probes are resized until each drops as it should, and turned until they are conjugate.

    Also gives how far the highest probe stands above the point.
    """
    probes: Vectors = np.diag(widths)
    for turns_left in reversed(range(constants.MOST_ROTATIONS)):
        probes, falls, rise = _resized(evaluator, point, probes)
        curvature = probes @ falls.T
        sizes = np.sqrt(np.fmax(np.diag(curvature), 0.1))
        coupling = np.clip((curvature + curvature.T) / 2 / np.outer(sizes, sizes), -1, 1)
        np.fill_diagonal(coupling, 1)
        values, vectors = np.linalg.eigh(coupling)
        if values[0] < 0.5 and not turns_left:
            break
        probes = (vectors / np.sqrt(np.fmax(np.abs(values), 1e-6))).T @ probes
        if values[0] >= 0.5:
            break
    return shapes.dense(probes.T), rise


def _resized(evaluator: Evaluator, point: Point, probes: Vectors) -> tuple[Vectors, Vectors, float]:
    """The probes, the fall in the gradient along each, and the greatest rise in the density."""
    count = len(probes)
    lengths, short, long = np.ones(count), np.zeros(count), np.full(count, np.inf)
    falls, rises, pending = np.zeros_like(probes), np.zeros(count), np.arange(count)
    for _ in range(constants.MOST_RESIZES):
        offsets, tried = lengths[pending, None] * probes[pending], lengths[pending]
        sides, usable = _sides(evaluator, point, np.vstack([offsets, -offsets]))
        # At an edge of the support, one side has to speak for both.
        usable = usable.reshape(2, -1)
        below = np.where(usable, point.lp - sides.lp.reshape(2, -1), 0)
        drops = np.where(usable.any(0), below.sum(0) / usable.sum(0), np.inf)
        changes = (point.gradient - sides.gradient).reshape(2, len(pending), -1)
        changes = np.where(usable[..., None], changes, 0)
        factors = np.clip(np.sqrt(constants.PROBE_DROP / np.fmax(drops, 1e-300)), 0.01, 30)
        close = np.abs(np.log(factors)) < 0.25
        fall = (changes[0] - changes[1]) / np.fmax(usable.sum(0), 1)[:, None]
        falls[pending], rises[pending] = fall * (close * factors)[:, None], -below.min(0)
        short[pending] = np.where(factors > 1, tried, short[pending])
        long[pending] = np.where(factors < 1, tried, long[pending])
        proposed, low, high = tried * factors, short[pending], long[pending]
        bracketed = (low > 0) & (high < np.inf) & ~close
        proposed = np.fmin(proposed, constants.WIDEST / np.abs(probes[pending]).max(1))
        lengths[pending] = np.where(bracketed, np.sqrt(low * high), proposed)
        pending = pending[~close & (high > 1.1 * low)]
        if not len(pending):
            break
    return lengths[:, None] * probes, np.clip(falls, -1e100, 1e100), rises.max()


def _sides(evaluator: Evaluator, point: Point, offsets: Vectors) -> tuple[Point, Mask]:
    """The points at these offsets, and whether each is on this side of any wall."""
    positions, lp, gradients = evaluator.evaluate(point.position + offsets)
    slopes = np.abs(offsets @ point.gradient) + np.abs((offsets * gradients).sum(1))
    walled = point.lp - lp > constants.LEAST_CLIFF + constants.CLIFF * slopes
    # A ridge can run right round a circle. This holds the probes within one turn.
    tether = evaluator.circular * offsets / constants.WIDEST_ANGLE**2
    sides = Point(positions, lp - (tether * offsets).sum(1) / 2, gradients - tether)
    return sides, is_finite(sides) & ~walled


def _is_flat(evaluator: Evaluator, point: Point, scale: Scale) -> bool:
    """Whether some direction has next to no curvature at the optimum itself."""
    if not isinstance(scale, Dense):
        return False
    reach = 0.02
    sides = evaluator.evaluate(point.position + reach * np.vstack([scale.root.T, -scale.root.T]))
    forward, back = np.split(scale.pull(sides.gradient), 2)
    curvature = (back - forward) / (2 * reach)
    finite = np.isfinite(curvature).all()
    return bool(finite and np.linalg.eigvalsh((curvature + curvature.T) / 2)[0] < 0.1)
