"""Whether a chain needs more than the atlas's moves, and the course of a ladder's warm-up."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rahmc_core.adaptation import constants, within_mode
from rahmc_core.adaptation.autocorrelation import autocorrelation_time
from rahmc_core.adaptation.history import Draws
from rahmc_core.adaptation.levels import (
    Level,
    fit_level,
    heated,
    room_for_splits,
    with_background,
)
from rahmc_core.adaptation.pool import Pool, pooled
from rahmc_core.adaptation.repertoire import Repertoire
from rahmc_core.adaptation.rounds import Round, respaced
from rahmc_core.adaptation.settings import Settings
from rahmc_core.adaptation.tuner import Tuner
from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.tempering import Reference
from rahmc_core.modes import shapes
from rahmc_core.modes.components import Components
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Floats, Ints
from rahmc_core.runtime.cost import OVERHEAD, affordable
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import take
from rahmc_core.scouting.results import SearchResult
from rahmc_core.spec.job import Job


@packable("ladder_adaptation")
@dataclass
class LadderAdaptation:
    modes: Components  # the atlas's
    cost: float  # of a gradient, in microseconds
    round: Round
    rounds: int = 0  # that are done
    seconds: float = 0.0  # that they took, by estimate
    pool: Pool | None = None  # where there is no gradient


def next_phase(
    job: Job, search: SearchResult | None, settings: Settings, tuner: Tuner, tried: bool
) -> Literal["sample", "trial", "scans", "ladder"]:
    """What follows the atlas's warm-up, or its trial. `scans` is a ladder of the target alone."""
    sampler, circular = job.sampler, settings.modes.circular[0]
    if search is None or search.faulty or len(circular) > constants.MOST_DIMENSIONS:
        return "sample"
    if sampler.tempering is True:
        return "ladder"
    if not _may_escalate(job) or tuner.draws is None:
        return "sample"
    if not search.complete and sampler.tempering == "auto":
        return "ladder"
    if (search.far_mass or _has_funnel(settings)) and settings.notable().sum() > 1:
        return "scans"
    if (
        (_has_funnel(settings) and settings.small_steps)
        or _has_bent_mode(settings, tuner.draws)
        or has_tiny_steps(job, settings)
    ):
        return "scans"
    recent = tuner.draws.take(np.s_[0 if tried else -int(constants.LAST_WINDOWS * job.warmup) :])
    slowness = autocorrelation_time(recent.points, circular)
    shares, visits = settings.modes.shares(), np.bincount(recent.labels.ravel())
    unvisited = _unvisited(shares, np.append(visits, np.zeros(len(shares) - len(visits))))
    unvisited |= _has_untested_mode(settings.modes, visits)
    near_divergences = tuner.counts.near_divergences.sum() / max(tuner.counts.locals.sum(), 1)
    if _outlying_share(settings.modes, recent.points) > constants.MANY_OUTLYING:
        return "scans"
    if (
        unvisited
        or slowness > constants.SLOW
        or (tried and near_divergences > constants.MANY_NEAR_DIVERGENCES)
    ):
        return "scans" if tried or slowness > 3 * constants.SLOW else "trial"
    if _has_funnel(settings) and near_divergences:
        return "scans"
    suspect = slowness > constants.SUSPECT or near_divergences > constants.MANY_NEAR_DIVERGENCES
    return "trial" if not tried and (suspect or _has_funnel(settings)) else "sample"


def gradient_free_phase(job: Job, search: SearchResult) -> Literal["scans", "ladder"]:
    needed = job.sampler.tempering == "auto" and _may_escalate(job) and not search.complete
    return "ladder" if job.sampler.tempering is True or (needed and not search.faulty) else "scans"


def has_tiny_steps(job: Job, settings: Settings) -> bool:
    """Whether more of the atlas's warm-up would be wasted."""
    few = settings.modes.centre.shape[1] <= constants.FEW_DIMENSIONS and not _are_shells(settings)
    return few and _may_escalate(job) and settings.local_steps() > constants.MANY_STEPS


def _are_shells(settings: Settings) -> bool:
    """Several ridges, where many steps are no sign of trouble and trajectories cross cheaply."""
    flat = settings.modes.flat[settings.notable()]
    return len(flat) > 1 and bool(flat.all())


def _has_funnel(settings: Settings) -> bool:
    """Its neck needs scans, unless it is a lone mode and no trajectory came near the neck."""
    return bool(settings.modes.mean_field[settings.notable()].any())


def _has_bent_mode(settings: Settings, draws: Draws) -> bool:
    """One of several, with stiff corners where a chain sticks too seldom for a warm-up to see."""
    modes, notable = settings.modes, settings.notable()
    if not settings.small_steps or notable.sum() < 2:
        return False
    # Light ones get too few draws to show it, so there the scouts' measure speaks.
    if (
        modes.shares()[~modes.flat & (modes.misfit > constants.UNLIKE_GAUSSIAN)].sum()
        > constants.UNVISITED
    ):
        return True
    rows = np.flatnonzero(notable & ~modes.flat).tolist()
    return any(within_mode.mismatch_of(modes, row, draws) > constants.BENT for row in rows)


def _has_untested_mode(modes: Optima, visits: Ints) -> bool:
    """A chain that never changed mode has not tested the mass of one that is poorly fitted."""
    doubt = np.fmin(modes.misfit + modes.misfit[visits.argmax()], 5)
    rivals = np.count_nonzero(modes.shares() * np.exp(doubt) > constants.UNVISITED)
    return bool(np.count_nonzero(visits) == 1 and rivals > 1)


def _may_escalate(job: Job) -> bool:
    return job.warmup >= constants.LEAST_WARMUP and job.sampler.mode_jumps is not False


def begin(
    repertoire: Repertoire,
    modes: Components,
    reference: Reference,
    draws: Point,
    cost: float,
    rng: np.random.Generator,
    *,
    ladder: bool,
) -> tuple[list[Level], LadderAdaptation]:
    """The first levels, from some `draws` of the target."""
    chances = repertoire.shares / np.fmin([6, 6, 20, 1, 1, 1], repertoire.most_steps)  # gradients
    blank = Level(
        beta=1.0,
        components=with_background(modes, reference),
        metric=modes.take(0).scale,
        steps=np.empty(0),
        step_factors=np.ones(2),
        chances=chances / chances.sum(),
        archive=draws.position,
        excess=0.0,
    )
    levels = [fit_level(blank, draws, reference, 0, rng)]
    adaptation = LadderAdaptation(modes, cost, Round.begin(constants.FIRST_SCANS_ALONE, 1))
    if ladder:
        levels = _grow_ladder(adaptation, levels[0], draws, reference, rng)
    return levels, adaptation


def close_round(
    job: Job,
    repertoire: Repertoire,
    adaptation: LadderAdaptation,
    levels: list[Level],
    reference: Reference,
    rng: np.random.Generator,
) -> tuple[list[Level], int]:
    """The levels for what comes next, and the scans for each draw; 0 if another round has begun."""
    seen, cost, alone = adaptation.round, adaptation.cost, len(levels) == 1
    draws = [_finite(own, level) for own, level in zip(seen.draws, levels, strict=True)]
    seconds = float(seen.seconds(levels, cost).sum())
    adaptation.rounds, adaptation.seconds = adaptation.rounds + 1, adaptation.seconds + seconds
    slowness = seen.autocorrelation_time(levels[-1])
    scans_per_second = seen.length / seconds / 1000  # in each of a thousand draws
    most_scans = max(int(_budget(constants.SAMPLING_SECONDS, cost) * scans_per_second), 1)
    left = _budget(constants.WARMUP_SECONDS, cost) * job.warmup / 1000 - adaptation.seconds
    if seen.proposals:
        mixture = levels[-1].components
        worth = seen.length / slowness
        adaptation.pool = pooled(adaptation.pool, draws[-1], worth, seen.proposals, mixture)
    examples = adaptation.pool.resampled(rng) if adaptation.pool else draws[-1]
    levels = seen.retuned(levels, cost, repertoire)
    for _ in range(constants.FITS_WITHOUT_GRADIENT if adaptation.pool else 1):
        splits = room_for_splits(levels, adaptation.modes)
        levels[-1] = fit_level(levels[-1], examples, reference, splits, rng)

    modes = adaptation.modes
    visits = np.bincount(modes.labels(draws[-1].position, rng), minlength=len(modes.weight))
    unvisited = _unvisited(modes.weight, visits)
    tuned = seen.length > constants.ENOUGH_DRAWS * slowness and not (alone and unvisited)
    if not alone:
        tuned &= seen.trips.count >= constants.ENOUGH_TRIPS
        tuned &= bool(seen.rejection_rates().max() < constants.MOST_REJECTION)
    least = constants.LEAST_WARMUP_SECONDS * job.warmup / 1000
    enough = tuned and adaptation.seconds > least - seconds / 2
    finished = adaptation.rounds >= constants.FEWEST_ROUNDS and (enough or left < seconds)
    failed = unvisited or slowness > constants.OUT_OF_REACH * most_scans
    if alone and finished and failed and job.sampler.tempering is not False:
        adaptation.seconds = 0.0
        return _grow_ladder(adaptation, levels[0], draws[0], reference, rng), 0

    old = np.array([level.beta for level in levels])
    betas = old if alone or finished else respaced(old, seen.rejection_rates())
    hot = [
        _hot_level(levels[row], beta, draws[row], adaptation.modes, reference, rng)
        for beta, row in zip(betas[:-1], nearest_levels(old, betas), strict=False)
    ]
    levels = [*hot, levels[-1]]
    if not finished:
        # A chain that lacks only its least time takes just that.
        room = least - adaptation.seconds if tuned else left
        growth = float(np.clip(room / seconds * len(old) / len(betas), 1, 2))
        adaptation.round = Round.begin(int(growth * seen.length), len(levels))
        return levels, 0
    for_trips = 0 if alone else constants.TRIPS_PER_DRAW * seen.length / max(seen.trips.count, 0.5)
    # A warm-up that ran out, or found it very slow, has not seen how slow the chain can be.
    trusted = enough and (slowness < constants.SLOW_SCANS or adaptation.pool is not None)
    wanted = max(
        slowness / (repertoire.draws_per_time if trusted else 1),
        for_trips,
        constants.LEAST_SAMPLING_SECONDS * scans_per_second,
    )
    return levels, math.ceil(min(wanted, most_scans))


def nearest_levels(old: Floats, new: Floats) -> Ints:
    """For each new beta, the row of the nearest old one. Only 0 stands for 0, if there is one."""
    return abs(np.log(np.divide.outer(new + 1e-300, old + 1e-300))).argmin(1)


def _outlying_share(modes: Optima, points: Point) -> float:
    """Of draws far out in heavy tails, where a chain can be lost for long but seldom is."""
    positions = np.concatenate(points.position)
    return float(
        (modes.distances(positions).min(0) > constants.OUTLYING + 4 * positions.shape[1]).mean()
    )


def _budget(seconds: float, cost: float) -> float:
    return 1e-6 * affordable(seconds, cost) * (cost + OVERHEAD)


def _grow_ladder(
    adaptation: LadderAdaptation,
    target: Level,
    draws: Point,
    reference: Reference,
    rng: np.random.Generator,
) -> list[Level]:
    # At this beta the heaviest mode is about as wide as the reference.
    narrowest = (shapes.widths_of(adaptation.modes.take(0).scale) / reference.width).min()
    hottest = float(np.clip(narrowest**2, 100 * constants.LEAST_BETA, 0.01))
    betas = np.append(0, np.geomspace(hottest, 1, constants.FIRST_LEVELS - 1))
    few = take(draws, np.s_[:: len(draws.lp) // 64 + 1])
    target_like = target._replace(step_factors=np.ones(2))
    hot = [_hot_level(target_like, b, few, adaptation.modes, reference, rng) for b in betas[:-1]]
    adaptation.rounds, adaptation.round = 0, Round.begin(constants.FIRST_SCANS, len(betas))
    return [*hot, target]


def _hot_level(
    like: Level,
    beta: float,
    draws: Point,
    modes: Components,
    reference: Reference,
    rng: np.random.Generator,
) -> Level:
    level = like._replace(beta=float(beta), components=heated(modes, reference, beta))
    return fit_level(level, draws, reference, 0, rng)


def _finite(draws: Point | None, level: Level) -> Point:
    """The reference's draws may lie where the target has no gradient, and need none."""
    assert draws is not None
    return draws if level.beta else draws._replace(gradient=np.zeros_like(draws.gradient))


def _unvisited(shares: Floats, visits: Ints) -> bool:
    """Whether a mode that should have much of the mass got next to none of the draws."""
    return bool(((shares > constants.UNVISITED) & (visits < shares * visits.sum() / 20)).any())
