"""Warm-up: explore under a plan, merge what was seen, fit the plan again, and in the end freeze it.

Each round is about twice as long as the last. Only what was fitted is shared, never a position.
"""

import math
from collections.abc import Sequence

import numpy as np

from rahmc_core.adaptation import constants, levels, move_mix, refitting
from rahmc_core.adaptation.candidates import EXPLORING, Candidates
from rahmc_core.adaptation.freezing import Mixing, frozen, mixing_of
from rahmc_core.adaptation.frontier import exposures
from rahmc_core.adaptation.plan import Plan
from rahmc_core.adaptation.sightings import Sightings, merged, pooled
from rahmc_core.adaptation.survey import Round, Survey
from rahmc_core.kernels.phase import Point
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.spec.job import Job


def first_round(job: Job, survey: Survey) -> Round:
    rng, modes = generator(job.seed, Stream.TUNING), levels.mode_components(survey.peaks)
    moves = constants.FIRST_MOVES * survey.allowed_moves(job, len(modes.weight))
    target = levels.first_level(1.0, modes, moves, rng)
    # A trajectory in a wide mode's scale diverges where it runs into a narrow one.
    small_steps = bool(np.ptp(modes.scale.log_volume) > 2 * modes.centre.shape[1])
    plan = Plan(survey.partition, [target], survey.search.reference, EXPLORING, small_steps)
    if job.sampler.tempering is True or (not survey.search.complete and job.sampler.scouting != 0):
        plan = refitting.with_ladder(job, survey, plan, rng) if survey.may_temper(job) else plan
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
    draws = pooled(seen, visitors, rangers)
    last = _closed(last, seen, draws)
    survey, plan = last.survey, last.plan
    mixing = mixing_of(job, last, seen) if last.age and not visitors else None
    heat = bool(mixing and mixing.disagree and not plan.is_tempered and survey.may_temper(job))
    if mixing and mixing.shortfall <= 1 and not heat:
        return frozen(plan._replace(candidates=last.grid.best()), seen, mixing)

    target = refitting.target_level(job, last, seen, draws, mixing, rng)
    fitted = plan._replace(
        levels=[*refitting.hot_levels(survey, plan, seen, rng), target],
        candidates=last.grid.to_try(),
    )
    if heat:
        fitted = refitting.with_ladder(job, survey, fitted, rng)
    share, growth = _target_share(last, mixing), _growth(last, mixing)
    return last._replace(
        plan=refitting.balanced(job, survey, fitted, share),
        length=_first_length(job, fitted) if heat else math.ceil(growth * last.length),
        number=last.number + 1,
        age=0 if heat or survey.is_rugged(fitted) > survey.is_rugged(plan) else last.age + 1,
        slowness=mixing.slowness if mixing else last.slowness,
        target_share=share,
    )


def _closed(last: Round, seen: Sightings, draws: Point) -> Round:
    """With what it cost, and the trouble that it met."""
    plan, has_traps = last.plan, last.has_traps
    seconds = float(move_mix.seconds(plan, seen, last.survey.cost).sum())
    if last.age and last.survey.is_rugged(plan) and not has_traps:
        has_traps = bool(exposures(plan.target.components, draws).max() > constants.TRAPPED)
    return last._replace(
        plan=plan._replace(small_steps=plan.small_steps or last.number * seen.near_divergences > 0),
        grid=last.grid + seen.grid,
        seconds=last.seconds + seconds,
        scan_seconds=seconds / last.length,
        has_traps=has_traps,
    )


def _growth(last: Round, mixing: Mixing | None) -> float:
    """Many explorers make the first rounds long. A plan gains by more rounds, not longer ones."""
    most = math.sqrt(2) if last.length > constants.FIRST_SCANS * 2**last.number else 2
    return min(1.3 * mixing.shortfall, most) if mixing else most


def _target_share(last: Round, mixing: Mixing | None) -> float:
    """A ladder's work goes to whichever is scarcer: independent draws, or round trips."""
    if not (mixing and last.plan.is_tempered):
        return last.target_share
    scarcity = np.clip(mixing.scans_for_ess / mixing.scans_for_trips, 0.5, 2)
    return float(np.clip(last.target_share * scarcity, *constants.TARGET_SHARES[::2]))


def _first_length(job: Job, plan: Plan) -> int:
    return min(constants.FIRST_SCANS // (1 + plan.is_tempered), job.warmup)
