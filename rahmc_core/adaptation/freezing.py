"""How well a round mixed, whether that ends the warm-up, and how much work then makes a draw."""

import math
from typing import NamedTuple

import numpy as np

from rahmc_core.adaptation import constants
from rahmc_core.adaptation.autocorrelation import autocorrelation_time
from rahmc_core.adaptation.plan import Plan
from rahmc_core.adaptation.sightings import Sightings, end_to_end
from rahmc_core.adaptation.survey import Round, Survey
from rahmc_core.evidence.mixture_bridge import examples_of, repeats_for
from rahmc_core.kernels.moves import REPELLING
from rahmc_core.runtime.arrays import Floats
from rahmc_core.spec.job import Job


class Mixing(NamedTuple):
    scans: int  # of the round
    shortfall: float  # how many times as long a round must be to settle the plan; 0 to give up
    disagree: bool  # the islands, with each other or with the atlas, after a fair try
    slowness: float  # the autocorrelation time, in scans
    # The scans that a draw needs, and can afford.
    scans_for_ess: float
    scans_for_trips: float
    most_scans: int


def mixing_of(job: Job, last: Round, seen: Sightings) -> Mixing:
    survey, plan, scans = last.survey, last.plan, last.length
    seconds, scan_seconds = last.seconds, last.scan_seconds
    assert seen.draws is not None
    (count, explorers), shares = seen.draws.lp.shape, survey.modes.shares()
    labels = plan.partition.labels(seen.draws)
    visits = np.bincount(labels.ravel(), minlength=len(shares)) / labels.size
    in_modes = labels[..., None] == np.flatnonzero(visits > constants.NOTABLE_SHARE)
    slowness = autocorrelation_time(seen.draws, plan.reference.circular, in_modes)
    stride = scans / explorers / max(count, 1)
    # Kept draws that are far apart and independent give only a bound. A shorter round said more.
    bound_only = stride > 1.5 and slowness < constants.INDEPENDENT
    slowness = min(slowness * stride, last.slowness if bound_only else math.inf)
    draws = scans / explorers / slowness
    if not plan.is_tempered and ((shares > constants.NOTABLE_SHARE) & (visits < shares / 20)).any():
        draws = 1.0
    budget = survey.seconds(constants.WARMUP_SECONDS) * job.warmup / 1000
    budget = max(budget, 4 * job.warmup * scan_seconds * (not plan.is_tempered))
    most = survey.seconds(constants.SAMPLING_SECONDS) / 1000 / scan_seconds
    most = max(int(most), 1 if plan.is_tempered else constants.FEW_STEPS)
    affordable = most
    if job.sampler.mode_jumps is False and not plan.is_tempered:
        most = min(most, max(int(constants.MOST_TRAJECTORIES / plan.target.moves[REPELLING]), 1))
    slowness, stuck = scans / explorers / draws, draws < constants.STUCK
    disagree = seconds > constants.FAIR_TRY * budget and (
        stuck or slowness > constants.OUT_OF_REACH * affordable
    )
    # Without a ladder, more work would change nothing.
    hopeless = survey.search.faulty or (disagree and stuck and not plan.is_tempered)
    short = job.warmup < constants.LEAST_WARMUP
    give_up = hopeless or short or seconds + 2 * scans * scan_seconds > budget
    shortfall = _shortfall(job, survey, plan, seen, draws, explorers)
    for_ess = slowness / constants.DRAWS_PER_TIME
    if not survey.is_rugged(plan):
        # A few scans cost little beside the search, and make the draws nearly independent.
        for_ess = max(for_ess, min(slowness - 0.3, constants.FEW_STEPS))
    if last.has_traps:
        warmup, sampling = map(survey.seconds, constants.LEAST_SECONDS)
        shortfall = max(shortfall, warmup * job.warmup / 1000 / seconds)
        sampling *= float(np.interp(len(shares), *constants.EFFORT_BY_MODES))
        for_ess = max(for_ess, sampling / 1000 / scan_seconds)
    return Mixing(
        scans=scans,
        shortfall=2 if last.age + 1 < constants.FEWEST_ROUNDS else 0 if give_up else shortfall,
        disagree=disagree,
        slowness=slowness,
        scans_for_ess=for_ess,
        scans_for_trips=plan.is_tempered * constants.TRIPS_PER_DRAW * scans / max(seen.trips, 0.5),
        most_scans=1 if hopeless else most,
    )


def _shortfall(
    job: Job, survey: Survey, plan: Plan, seen: Sightings, draws: float, explorers: int
) -> float:
    """`draws` are each explorer's independent ones."""
    effort, (fewest, most) = job.warmup / 1000, constants.ENOUGH_DRAWS
    wanted = np.clip(constants.DRAWS_PER_DIMENSION * len(plan.reference.centre), fewest, most)
    wanted = effort * (most if survey.is_rugged(plan) else wanted)
    needs = [wanted / explorers / draws, min(constants.EXPLORER_DRAWS, wanted / 4) / draws]
    if plan.is_tempered:
        needs.append(effort * constants.ENOUGH_TRIPS / max(seen.trips, 0.5))
        needs.append(float(seen.rejection_rates().max()) / constants.MOST_REJECTION)
    return float(max(needs))


def frozen(plan: Plan, seen: Sightings, mixing: Mixing) -> Plan:
    """The plan as the last round tested it."""
    assert seen.draws is not None
    needed = max(mixing.scans_for_ess, mixing.scans_for_trips)
    needed -= constants.SPARED_SCAN * plan.is_tempered
    scans = min(max(math.ceil(needed), 1), mixing.most_scans)
    draws = end_to_end(seen.draws)
    return plan._replace(
        scans_per_draw=scans,
        examples=examples_of(draws),
        outliers=plan.partition.outliers(draws, constants.FEWEST_DRAWS),
        stone_guesses=_stone_guesses(plan, seen) if plan.is_tempered else None,
        bridge_repeats=repeats_for(scans * float(seen.gradients.sum()) / mixing.scans),
    )


def _stone_guesses(plan: Plan, seen: Sightings) -> Floats:
    assert seen.draws is not None and seen.hot_draws is not None
    hot, cold = (
        own.lp - plan.reference.log_density(own.position) for own in (seen.hot_draws, seen.draws)
    )
    excess = np.append(np.median(hot, axis=(0, 1)), np.median(cold))
    gaps = np.diff([level.beta for level in plan.levels])
    # Most of the reference's draws may be outside the support.
    return (np.fmax(gaps * excess[:-1], gaps * excess[1:] - 5) + gaps * excess[1:]) / 2
