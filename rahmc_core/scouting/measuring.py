"""The shape and the mass of a peak, from the density at about one standard deviation.

A Hessian says nothing useful at a kink or along a ridge; differences over a finite distance do.
"""

import numpy as np

from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.scales import Dense, Scale
from rahmc_core.modes import shapes
from rahmc_core.modes.peaks import Peaks
from rahmc_core.scouting.prober import Prober
from rahmc_core.scouting.settling import fit_widths
from rahmc_core.scouting.starts import is_finite
from rahmc_core.targets.circles import wrapped

_DROP = 0.5  # of a Gaussian's log density, one standard deviation out
_MOST_POLISHES = 4
_MOST_ROTATIONS = 5
_MOST_RESIZES = 12
_MASS_PAIRS = 12
_FINEST_WIDTH = 2e-15  # relative to the centre; anything finer is rounding error
# A fall of this many times what the slopes on both sides account for, and more, is a wall. Taken
# for a slope, any step of twice _DROP would shrink a probe to nothing.
_CLIFF, _LEAST_CLIFF = 30.0, 1.5 * _DROP
WIDEST = 1e50  # for a direction that the density ignores; its fourth power does not overflow
_WIDEST_ANGLE = 1.8  # the standard deviation of a uniform one


def measure(
    prober: Prober, point: Point, guess: Scale | None, rng: np.random.Generator
) -> Peaks | None:
    """The peak at or above a descent's end, or None if the density rises without a summit."""
    widths = 0.3 * shapes.widths_of(guess) if guess else 1e-3 * np.fmax(abs(point.position), 0.01)
    scale: Scale
    for _ in range(_MOST_POLISHES):
        if prober.dimension <= shapes.DENSE_DIMENSIONS:
            scale, rise = _dense_scale(prober, point, widths)
        else:
            scale, rise = fit_widths(prober, point.position, widths, rng), 0.0
        widths = shapes.widths_of(scale)
        if (widths < _FINEST_WIDTH * abs(point.position)).any():
            return None
        # The first descent may have stalled for want of this scale.
        end = shapes.each(lambda rows: rows[0], prober.descend(point.position[None], scale).end)
        gain, point = end.lp - point.lp, end
        if gain < 0.1:
            return weigh(prober, point, scale, rng, settled=False) if rise < 1 else None
    return None


def weigh(
    prober: Prober, point: Point, scale: Scale, rng: np.random.Generator, *, settled: bool
) -> Peaks:
    """Laplace's estimate of the mass, corrected by importance sampling."""
    whitened = rng.standard_normal((_MASS_PAIRS, prober.dimension))
    whitened = np.vstack([whitened, -whitened])
    drops = point.lp - prober.evaluate(point.position + scale.spread(whitened)).lp
    # What is higher than a summit belongs to a neighbour.
    drops = np.maximum(np.nan_to_num(drops, nan=np.inf), -np.inf if settled else 0)
    excess = np.clip(0.5 * (whitened**2).sum(1) - drops, -1e3, 1e6)
    # A draw or two on a neighbour's flank would otherwise multiply the estimate.
    tamed = np.minimum(excess, np.sort(excess)[-4])
    # With a poor fit, so few draws give far too little, and a real mode would be dropped.
    correction = max(np.logaddexp.reduce(tamed) - np.log(len(excess)), -4)
    misfit = np.maximum(excess, excess.max() - 30).std()
    return Peaks(
        centre=wrapped(point.position, prober.circular),
        scale=scale,
        height=point.lp,
        log_mass=point.lp + scale.log_volume + correction,
        misfit=misfit,
        flat=not settled and misfit > 0.1 and _is_flat(prober, point, scale),
        settled=settled,
        hits=1,
        wave=0,
        circular=prober.circular,
    )


def _dense_scale(prober: Prober, point: Point, widths: np.ndarray) -> tuple[Dense, float]:
    """Probes are resized until each drops as it should, and turned until they are conjugate.

    Also gives how far the highest probe stands above the point.
    """
    probes = np.diag(widths)
    for turns_left in reversed(range(_MOST_ROTATIONS)):
        probes, falls, rise = _resized(prober, point, probes)
        curvature = probes @ falls.T
        sizes = np.sqrt(np.fmax(np.diag(curvature), 0.1))
        coupling = np.clip((curvature + curvature.T) / 2 / np.outer(sizes, sizes), -1, 1)
        np.fill_diagonal(coupling, 1)
        values, vectors = np.linalg.eigh(coupling)
        if values[0] < 0.5 and not turns_left:
            break
        probes = (vectors / np.sqrt(np.fmax(abs(values), 1e-6))).T @ probes
        if values[0] >= 0.5:
            break
    return shapes.dense(probes.T), rise


def _resized(
    prober: Prober, point: Point, probes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The probes, the fall in the gradient along each, and the greatest rise in the density."""
    count = len(probes)
    lengths, short, long = np.ones(count), np.zeros(count), np.full(count, np.inf)
    falls, rises, pending = np.zeros_like(probes), np.zeros(count), np.arange(count)
    for _ in range(_MOST_RESIZES):
        offsets, tried = lengths[pending, None] * probes[pending], lengths[pending]
        sides, usable = _sides(prober, point, np.vstack([offsets, -offsets]))
        # At an edge of the support, one side has to speak for both.
        usable = usable.reshape(2, -1)
        below = np.where(usable, point.lp - sides.lp.reshape(2, -1), 0)
        drops = np.where(usable.any(0), below.sum(0) / usable.sum(0), np.inf)
        changes = (point.gradient - sides.gradient).reshape(2, len(pending), -1)
        changes = np.where(usable[..., None], changes, 0)
        factors = np.clip(np.sqrt(_DROP / np.fmax(drops, 1e-300)), 0.01, 30)
        close = abs(np.log(factors)) < 0.25
        fall = (changes[0] - changes[1]) / np.fmax(usable.sum(0), 1)[:, None]
        falls[pending], rises[pending] = fall * (close * factors)[:, None], -below.min(0)
        short[pending] = np.where(factors > 1, tried, short[pending])
        long[pending] = np.where(factors < 1, tried, long[pending])
        proposed, low, high = tried * factors, short[pending], long[pending]
        bracketed = (low > 0) & (high < np.inf) & ~close
        proposed = np.fmin(proposed, WIDEST / abs(probes[pending]).max(1))
        lengths[pending] = np.where(bracketed, np.sqrt(low * high), proposed)
        pending = pending[~close & (high > 1.1 * low)]
        if not len(pending):
            break
    return lengths[:, None] * probes, np.clip(falls, -1e100, 1e100), rises.max()


def _sides(prober: Prober, point: Point, offsets: np.ndarray) -> tuple[Point, np.ndarray]:
    """The points at these offsets, and whether each is on this side of any wall."""
    positions, lp, gradients = prober.evaluate(point.position + offsets)
    slopes = abs(offsets @ point.gradient) + abs((offsets * gradients).sum(1))
    walled = point.lp - lp > _LEAST_CLIFF + _CLIFF * slopes
    # A ridge can run right round a circle. This holds the probes within one turn.
    tether = prober.circular * offsets / _WIDEST_ANGLE**2
    sides = Point(positions, lp - (tether * offsets).sum(1) / 2, gradients - tether)
    return sides, is_finite(sides) & ~walled


def _is_flat(prober: Prober, point: Point, scale: Scale) -> bool:
    """Whether some direction has next to no curvature at the summit itself."""
    if not isinstance(scale, Dense):
        return False
    reach = 0.02
    sides = prober.evaluate(point.position + reach * np.vstack([scale.root.T, -scale.root.T]))
    forward, back = np.split(scale.pull(sides.gradient), 2)
    curvature = (back - forward) / (2 * reach)
    finite = np.isfinite(curvature).all()
    return bool(finite and np.linalg.eigvalsh((curvature + curvature.T) / 2)[0] < 0.1)
