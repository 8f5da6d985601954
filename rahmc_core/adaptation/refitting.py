"""Fitting each part of the plan again to what a round saw."""

import numpy as np

from rahmc_core.adaptation import constants, levels, move_mix, spacing
from rahmc_core.adaptation.freezing import Mixing
from rahmc_core.adaptation.plan import Level, Plan
from rahmc_core.adaptation.sightings import Sightings, end_to_end
from rahmc_core.adaptation.survey import Round, Survey
from rahmc_core.kernels.moves import JUMP, KINDS, LOCAL, REPELLING
from rahmc_core.kernels.phase import Point
from rahmc_core.modes.constants import MOST_SPLIT_DIMENSIONS
from rahmc_core.runtime.trees import take
from rahmc_core.spec.job import Job


def target_level(
    job: Job,
    last: Round,
    seen: Sightings,
    draws: Point,
    mixing: Mixing | None,
    rng: np.random.Generator,
) -> Level:
    """`draws` are the islands', and then those that speak only for the shapes."""
    assert seen.draws is not None
    survey, plan, target = last.survey, last.plan, last.plan.target
    visits, rugged = seen.draws.lp.size, survey.is_rugged(plan)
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
    spent = move_mix.seconds(plan, seen, survey.cost)[-1]
    moves = move_mix.mixed(seen, spent, survey.modes.shares(), allowed, rugged=rugged)
    moves[REPELLING] = min(moves[REPELLING], constants.MOST_TRAJECTORIES)
    if job.sampler.mode_jumps is False and allowed[REPELLING] and len(survey.notable_modes()) > 1:
        # Crossing is then the slow part, and a long local trajectory only takes its time.
        moves[REPELLING] = constants.MOST_TRAJECTORIES
        most = max(constants.FEW_STEPS, len(plan.reference.centre))
        target = target._replace(most_steps=min(target.most_steps, most))
    if not plan.target.moves[JUMP]:  # they have yet to be tried
        moves[JUMP] = allowed[JUMP]
    return target._replace(moves=moves)


def hot_levels(
    survey: Survey, plan: Plan, seen: Sightings, rng: np.random.Generator
) -> list[Level]:
    """Spaced afresh, each fitted to the draws of the old level that lay nearest."""
    if seen.hot_draws is None or not seen.hot_draws.lp.size:
        return plan.levels[:-1]
    old, modes = np.array([own.beta for own in plan.levels]), levels.mode_components(survey.peaks)
    betas, hot = spacing.respaced(old, seen.rejection_rates())[1:-1], plan.levels[:1]
    rows = 1 + spacing.nearest_levels(old[1:-1], betas)
    for beta, row in zip(betas.tolist(), rows.tolist(), strict=True):
        draws = end_to_end(take(seen.hot_draws, np.s_[:, :, row]))
        level = plan.levels[row]._replace(beta=beta)
        components, visits = levels.heated(modes, plan.reference, beta), len(draws.lp)
        hot.append(levels.fit_mixture(level, components, draws, visits, 0, plan.reference, rng))
    return hot


def with_ladder(job: Job, survey: Survey, plan: Plan, rng: np.random.Generator) -> Plan:
    modes, hot = levels.mode_components(survey.peaks), []
    for beta in spacing.first_betas(modes, plan.reference)[:-1].tolist():
        components = levels.heated(modes, plan.reference, beta)
        moves = constants.HOT_MOVES * survey.allowed_moves(job, len(components.weight))
        moves = moves if beta else 1.0 * np.equal(KINDS, LOCAL)
        hot.append(levels.first_level(beta, components, moves, rng))
    return plan._replace(levels=[*hot, plan.target], small_steps=True)


def balanced(job: Job, survey: Survey, plan: Plan, share: float) -> Plan:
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
