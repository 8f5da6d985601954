"""Warm-up: explore under a plan, merge what was seen, fit the plan again, and in the end freeze it.

Each round is about twice as long as the last. Only what was fitted is shared, never a position.
"""

import math
from collections.abc import Sequence

import numpy as np

from rahmc_core.adaptation import constants, levels, move_mix, spacing
from rahmc_core.adaptation.candidates import EXPLORING, Candidates
from rahmc_core.adaptation.freezing import Mixing, frozen, mixing_of
from rahmc_core.adaptation.frontier import exposures
from rahmc_core.adaptation.plan import Level, Plan
from rahmc_core.adaptation.sightings import Sightings, merged
from rahmc_core.adaptation.survey import Round, Survey
from rahmc_core.kernels.moves import JUMP, KINDS, LOCAL, REPELLING
from rahmc_core.kernels.phase import Point
from rahmc_core.modes.constants import MOST_SPLIT_DIMENSIONS
from rahmc_core.runtime.arrays import Floats
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.runtime.trees import each, joined, take
from rahmc_core.spec.job import Job


def first_round(job: Job, survey: Survey) -> Round:
    rng, modes = generator(job.seed, Stream.TUNING), levels.mode_components(survey.peaks)
    moves = constants.FIRST_MOVES * survey.allowed_moves(job, len(modes.weight))
    target = levels.first_level(1.0, modes, moves, rng)
    # A trajectory in a wide mode's scale diverges where it runs into a narrow one.
    small_steps = bool(np.ptp(modes.scale.log_volume) > 2 * modes.centre.shape[1])
    plan = Plan(survey.partition, [target], survey.search.reference, EXPLORING, small_steps)
    if job.sampler.tempering is True or (not survey.search.complete and job.sampler.scouting != 0):
        plan = _with_ladder(job, survey, plan, rng) if survey.may_temper(job) else plan
    return Round(survey, plan, Candidates(), _first_length(job, plan))


def next_round(
    job: Job,
    last: Round,
    islands: Sequence[Sightings],
    visitors: Sequence[Sightings] = (),
    rangers: Sequence[Sightings] = (),
) -> Round | Plan:
    """The frozen plan, once the last round has shown that it serves."""
    seen, rng = merged(islands), generator(job.seed, Stream.TUNING, last.number)
    seconds = move_mix.seconds(last.plan, seen, last.survey.cost)
    last = _closed(last, seen, float(seconds.sum()))
    survey, plan = last.survey, last.plan
    mixing = None
    if last.age and not visitors:
        mixing = mixing_of(job, last, seen)
    grow = bool(mixing and mixing.disagree and not plan.is_tempered and survey.may_temper(job))
    if mixing and not grow and last.age + 1 >= constants.FEWEST_ROUNDS and mixing.shortfall <= 1:
        plan = plan._replace(candidates=last.grid.best())
        return frozen(plan, seen, mixing)

    target = _fit_target(job, last, seen, visitors, rangers, seconds[-1], mixing, rng)
    fitted = plan._replace(
        levels=[*_hot_levels(job, survey, plan, seen, rng), target],
        candidates=last.grid.to_try(),
    )
    if grow:
        fitted = _with_ladder(job, survey, fitted, rng)
    share, growth = last.target_share, 2.0
    if mixing and plan.is_tempered:
        # Work goes to whichever is scarcer: independent draws, or round trips.
        scarcity = np.clip(mixing.scans_for_ess / mixing.scans_for_trips, 0.5, 2)
        share = float(np.clip(share * scarcity, *constants.TARGET_SHARES[::2]))
    if mixing and last.age + 1 >= constants.FEWEST_ROUNDS:
        growth = min(1.3 * mixing.shortfall, 2)
    return last._replace(
        plan=_balanced(job, survey, fitted, share),
        length=_first_length(job, fitted) if grow else math.ceil(growth * last.length),
        number=last.number + 1,
        age=0 if grow or survey.is_rugged(fitted) > survey.is_rugged(plan) else last.age + 1,
        target_share=share,
    )


def _closed(last: Round, seen: Sightings, seconds: float) -> Round:
    """With what it cost, and the trouble that it met."""
    assert seen.draws is not None
    plan, has_traps = last.plan, last.has_traps
    if last.age and last.survey.is_rugged(plan) and not has_traps:
        has_traps = (
            exposures(plan.target.components, _end_to_end(seen.draws)).max() > constants.TRAPPED
        )
    return last._replace(
        plan=plan._replace(small_steps=plan.small_steps or last.number * seen.near_divergences > 0),
        grid=last.grid + seen.grid,
        seconds=last.seconds + seconds,
        scan_seconds=seconds / last.length,
        has_traps=has_traps,
    )


def _fit_target(
    job: Job,
    last: Round,
    seen: Sightings,
    visitors: Sequence[Sightings],
    rangers: Sequence[Sightings],
    spent: Floats,
    mixing: Mixing | None,
    rng: np.random.Generator,
) -> Level:
    survey, plan, target = last.survey, last.plan, last.plan.target
    assert seen.draws is not None
    own = _end_to_end(seen.draws)
    draws = joined(own, *(visitor.draws for visitor in visitors if visitor.draws))
    # A flatter copy also has draws where the target has no mass to speak of.
    floor, far = own.lp.min() - constants.EXPOSED, [one.draws for one in rangers if one.draws]
    draws = joined(draws, *(take(one, one.lp > floor) for one in far))
    visits, rugged = len(own.lp), survey.is_rugged(plan)
    if not rugged:
        target, bent = levels.fit_gaussians(target, draws, visits, rng)
        if mixing and mixing.slowness > constants.SLOW_SCANS and last.age > 1:
            bent = 1.0  # whatever the gradients say, as at a step in the density
        bent *= len(plan.reference.centre) <= MOST_SPLIT_DIMENSIONS
        rugged = last.number > 0 and survey.calls_for_mixture(job, plan, bent)
    if rugged:
        components, room = target.components, len(survey.peaks.height) + constants.MOST_SPLITS
        if len(components.weight) == len(survey.peaks.height):
            components = levels.with_background(components, plan.reference)
        splits = int(np.clip(room - len(components.weight), 0, constants.MOST_SPLITS // 4))
        target = levels.fit_mixture(target, components, draws, visits, splits, plan.reference, rng)
    allowed = survey.allowed_moves(job, len(target.components.weight))
    moves = move_mix.mixed(seen, spent, survey.modes.shares(), allowed, rugged=rugged)
    moves[REPELLING] = min(moves[REPELLING], constants.MOST_TRAJECTORIES)
    if not last.plan.target.moves[JUMP]:  # they have yet to be tried
        moves[JUMP] = allowed[JUMP]
    return target._replace(moves=moves)


def _hot_levels(
    job: Job, survey: Survey, plan: Plan, seen: Sightings, rng: np.random.Generator
) -> list[Level]:
    """Spaced afresh, each fitted to the draws of the old level that lay nearest."""
    if seen.hot_draws is None or not seen.hot_draws.lp.size:
        return plan.levels[:-1]
    old, modes = np.array([own.beta for own in plan.levels]), levels.mode_components(survey.peaks)
    betas, hot = spacing.respaced(old, seen.rejection_rates())[1:-1], plan.levels[:1]
    rows = 1 + spacing.nearest_levels(old[1:-1], betas)
    for beta, row in zip(betas.tolist(), rows.tolist(), strict=True):
        draws = _end_to_end(take(seen.hot_draws, np.s_[:, :, row]))
        level = plan.levels[row]._replace(beta=beta)
        components, visits = levels.heated(modes, plan.reference, beta), len(draws.lp)
        hot.append(levels.fit_mixture(level, components, draws, visits, 0, plan.reference, rng))
    return hot


def _with_ladder(job: Job, survey: Survey, plan: Plan, rng: np.random.Generator) -> Plan:
    modes, hot = levels.mode_components(survey.peaks), []
    for beta in spacing.first_betas(modes, plan.reference)[:-1].tolist():
        components = levels.heated(modes, plan.reference, beta)
        moves = constants.HOT_MOVES * survey.allowed_moves(job, len(components.weight))
        moves = moves if beta else 1.0 * np.equal(KINDS, LOCAL)
        hot.append(levels.first_level(beta, components, moves, rng))
    return plan._replace(levels=[*hot, plan.target], small_steps=True)


def _balanced(job: Job, survey: Survey, plan: Plan, share: float) -> Plan:
    """With moves at the hot levels, which go halfway towards what serves the target.

    The target's draws are the result, and a slow mode holds up the whole ladder there.
    """
    target, hot = plan.target, plan.levels[:-1]
    for row, level in enumerate(hot[1:], 1):
        allowed = survey.allowed_moves(job, len(level.components.weight))
        hot[row] = level._replace(moves=(constants.HOT_MOVES + target.moves) / 2 * allowed)
    others = sum(level.moves.sum() for level in hot)
    repeats = max(round(share * others / target.moves.sum()), 1)
    return plan._replace(levels=[*hot, target._replace(moves=repeats * target.moves)])


def _first_length(job: Job, plan: Plan) -> int:
    return min(constants.FIRST_SCANS // (1 + plan.is_tempered), job.warmup)


def _end_to_end(draws: Point) -> Point:
    """From (draw, explorer, ...), one explorer after another."""
    return each(lambda array: array.swapaxes(0, 1).reshape(-1, *array.shape[2:]), draws)
