"""From the prior to a frozen mixture.

    draw from the prior -> temper, and fit a mixture -> screen for missed peaks -> try the mixture

Climbs to peaks go on beside these. Where the mixture stops improving, walkers take over.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rahmc_core.evidence.bridges import best_guess
from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.archive import Archive, clipped, next_beta, tempered
from rahmc_core.gradient_free.arrays import Floats, Vectors
from rahmc_core.gradient_free.chart import Answered, Chart, log_prior
from rahmc_core.gradient_free.fitting import best_freedom, effective_size, refit
from rahmc_core.gradient_free.independence import prospect
from rahmc_core.gradient_free.mixture import log_total, normalised
from rahmc_core.gradient_free.peaks import Peaks
from rahmc_core.gradient_free.search import Search, broad_mixture
from rahmc_core.gradient_free.state import Warmup
from rahmc_core.gradient_free.walkers import Walkers, features, log_ratios, memory, resampled
from rahmc_core.spec.errors import SamplingError
from rahmc_core.spec.job import Job

Rng = np.random.Generator


def begin(job: Job, chart: Chart, given: Vectors, columns: int, rng: Rng) -> Warmup:
    """A `given` start may have NaN for some coordinates. An answer has so many `columns`."""
    broad, effort = broad_mixture(chart), job.sampler.scouting
    given = np.where(np.isnan(given), broad.draw(rng, len(given)), given)
    points = np.vstack([given, broad.draw(rng, constants.PRIOR_POINTS)])
    search = Search(chart, 1.0 if effort is None else effort, Peaks.none(chart.dimension, columns))
    archive = Archive.empty(chart.dimension)
    return Warmup(
        chart, search, archive, broad, broad, "prior", points, given=len(given), earlier=[broad]
    )


def widened(job: Job, state: Warmup, rng: Rng) -> Warmup:
    """A new beginning, if mass lies far beyond the normal that stands in for a missing prior."""
    chart, peaks = state.chart, state.search.peaks
    if chart.on_cube.all() or state.search.climbing or state.endless or not len(peaks.hits):
        return state
    reach, fitted = peaks.mixture().reach(), state.mixture.reach()
    reach = np.where(fitted > constants.FAR_FIT, np.maximum(reach, fitted), reach)
    if not (beyond := ~chart.on_cube & (reach > constants.FAR_PEAK)).any():
        return state
    if state.widenings == constants.MOST_WIDENINGS:
        state.endless = np.flatnonzero(beyond).tolist()
        return state
    wider = chart._replace(widths=chart.widths * np.where(beyond, reach / 2, 1))
    given = wider.points(chart.positions(peaks.tops.points[: constants.FIRST_CLIMBS]))
    return replace(
        begin(job, wider, given, peaks.tops.rows.shape[1], rng), widenings=state.widenings + 1
    )


def ask(state: Warmup) -> Vectors:
    """Climbs go first, and the batch under way fills up their rows to a whole width."""
    climbing = state.search.ask()
    count = -len(climbing) % constants.ROWS if len(climbing) else len(state.waiting)
    return np.vstack([climbing, state.waiting[:count]])


def step(job: Job, state: Warmup, found: Answered, rng: Rng) -> None:
    """Take the answers to `ask`. Warm-up has ended once there is a `state.sample`."""
    search = state.search
    if climbed := len(search.ask()):
        search.tell(found.take(slice(climbed)))
    if len((own := found.take(slice(climbed, None))).points):
        state.answers = state.answers.then(own) if state.answers else own
        state.waiting = state.waiting[len(own.points) :]
    if len(state.waiting):
        return
    if whole := state.answers:
        state.answers, state.batches = None, state.batches + 1
        _TAKE[state.stage](job, state, whole, rng)
    if search.known is not None and not search.climbing and not search.probed:
        search.close_screening(state.mixture, state.log_z, state.efficiency, rng)
        if not search.complete:
            _unsettle(state)
    if not state.sample and not len(state.waiting):
        state.stage, state.waiting = _next_batch(job, state, rng)


def _next_batch(job: Job, state: Warmup, rng: Rng) -> tuple[str, Vectors]:
    walkers = state.walkers
    if state.log_z == -np.inf:  # no draw of the prior has had any density
        if state.search.climbing:
            return "climbs", state.waiting
        if not len((peaks := state.search.peaks).hits):
            return "prior", state.proposal.draw(rng, constants.PRIOR_POINTS)
        state.take_fit(peaks.mixture(), 1.0)
        state.log_z = float(log_total(peaks.log_masses()))
    if state.endless:  # no fit can be right, and the verdict will say why
        return "trial", state.proposal.draw(rng, constants.TRIAL_DRAWS)
    if not _is_settled(job, state):
        if not walkers or not walkers.sweeps:
            state.renew_proposal()
        if walkers:
            return "walk", walkers.propose(state.proposal, rng)
        growth = np.interp(state.efficiency, *constants.BATCH_GROWTH)
        return "fit", state.proposal.draw(rng, _whole_widths(state.size * growth))
    if state.search.climbing:
        return "climbs", state.waiting
    if not state.search.is_over:
        return "screening", state.search.screening(state.mixture, state.log_z, rng)
    if walkers:  # those that came from the archive and never moved have no values
        return "walkers", walkers.at.points
    state.renew_proposal()
    count = min(constants.TRIAL_DRAWS * state.likely_steps, constants.MOST_ROWS)
    return "trial", state.proposal.draw(rng, _whole_widths(count))


def _whole_widths(count: float) -> int:
    return constants.ROWS * math.ceil(count / constants.ROWS)


def _is_settled(job: Job, state: Warmup) -> bool:
    """Fitting goes on until it has cost about what a better fit could save in sampling."""
    if state.walkers:
        return state.last_stages >= constants.LAST_STAGES
    saving = constants.SAVING * constants.TRIAL_DRAWS * state.likely_steps * job.warmup / 1000
    return state.settling_calls > max(
        saving * (state.efficiency < constants.GOOD_EFFICIENCY), state.size
    )


def _unsettle(state: Warmup) -> None:
    state.settling_calls = state.last_stages = 0
    if state.walkers:
        state.walkers.sweeps, state.trail = 0, [state.walkers.at]


def _take_prior(job: Job, state: Warmup, found: Answered, rng: Rng) -> None:
    if found.heights.max() == -np.inf:
        if state.batches >= constants.MOST_PRIOR_BATCHES:
            raise SamplingError(
                f"the log density is not finite at any of {state.batches * len(found.points):,} "
                "points: check it at one that you know, and give that as init, or narrow the priors"
            )
        state.given = 0
        return
    state.search.climb(found.take(slice(state.given)))
    state.search.climb_from_prior(drawn := found.take(slice(state.given, None)))
    state.archive.add(state.proposal, drawn)
    state.beta = float(job.sampler.tempering is False)
    _temper(state, rng)


def _take_fit(job: Job, state: Warmup, found: Answered, rng: Rng) -> None:
    log_weights = log_ratios(state.proposal, found, state.beta)
    efficiency = effective_size(clipped(log_weights, 2)) / len(log_weights)
    state.efficiency = efficiency if state.efficiency == 1 else (state.efficiency + efficiency) / 2
    state.poor_batches = (state.poor_batches + 1) * (efficiency < constants.POOR_EFFICIENCY)
    state.settling_calls += len(log_weights) * (state.beta == 1)
    _climb_from_outliers(state, found)
    state.archive.add(state.proposal, found)
    _temper(state, rng)
    stalled = state.poor_batches >= constants.PATIENCE or state.batches > constants.MOST_BATCHES
    if stalled or job.sampler.tempering is True or job.sampler.mode_jumps is False:
        _call_walkers(state, rng)


def _temper(state: Warmup, rng: Rng) -> None:
    """Raise the power of the likelihood as far as the weights allow, and fit the mixture there."""
    archive, clip = state.archive, int(constants.CLIPPED_SHARE * state.size)
    if archive.heights.max() == -np.inf:
        return
    log_l = archive.heights - log_prior(archive.points)
    size = state.size * np.interp(state.efficiency, *constants.SIZE_SHARES)
    beta = next_beta(archive.log_weights(state.beta), log_l, state.beta, size, clip)
    log_weights, heights = (
        archive.log_weights(beta),
        tempered(archive.points, archive.heights, beta),
    )
    fitted = refit(state.mixture, archive.points, clipped(log_weights, clip), rng)
    state.take_fit(
        fitted._replace(freedom=best_freedom(fitted, archive.points, log_weights, heights)), beta
    )
    state.log_z = float(log_total(log_weights))


def _climb_from_outliers(state: Warmup, found: Answered) -> None:
    usual = state.log_z + constants.OUTLIER - math.log(state.efficiency + 1e-300) / 2
    excess = log_ratios(state.mixture, found, state.beta) - usual
    state.search.climb_from_outliers(found, excess, state.mixture, state.beta)


def _take_screening(job: Job, state: Warmup, found: Answered, rng: Rng) -> None:
    state.stage, state.waiting = "probes", state.search.probes(found)
    if not len(state.waiting):  # no point had any density
        _take_probes(job, state, found.take(slice(0)), rng)


def _take_probes(job: Job, state: Warmup, found: Answered, rng: Rng) -> None:
    state.search.climb_from_probed(found)


def _take_trial(job: Job, state: Warmup, found: Answered, rng: Rng) -> None:
    """If the weights are good, these points become the chains' first proposals."""
    log_weights, state.trials = log_ratios(state.proposal, found), state.trials + 1
    steps, heavy_tailed = prospect(found, log_weights)
    last = state.trials >= constants.MOST_TRIALS
    dear = steps > (constants.MOST_STEPS if state.trials > 1 else 3 * state.likely_steps)
    if state.endless or (not dear and (last or not heavy_tailed)):
        state.steps, state.sample, state.walkers = 1 if state.endless else steps, found, None
        state.log_z = float(log_total(log_weights)) - math.log(len(log_weights))
        return
    state.search.allowance = math.inf
    _take_fit(job, state, found, rng)
    _unsettle(state)
    if last and not state.walkers:
        _call_walkers(state, rng)


def _call_walkers(state: Warmup, rng: Rng) -> None:
    if state.archive.heights.max() == -np.inf:
        raise SamplingError(
            "the log density is finite at some points, but at none of those drawn around them: "
            "remove the parameter that an exact condition fixes"
        )
    archive, weights = state.archive, normalised(state.archive.log_weights(state.beta))
    rows = resampled(weights, _whole_widths(state.size), rng)
    values = np.full((len(rows), state.search.peaks.tops.rows.shape[1]), np.nan)
    origin = Answered(archive.points[rows], archive.heights[rows], values)
    state.walkers, state.trail = Walkers(origin, constants.FIRST_STEP), [origin]
    state.archive = Archive.empty(state.chart.dimension)


def _take_walk(job: Job, state: Warmup, found: Answered, rng: Rng) -> None:
    """At each power the walkers move until they have forgotten where they began."""
    walkers = state.walkers
    assert walkers is not None
    if walkers.jumps:
        new, old = (log_ratios(state.proposal, own, state.beta) for own in (found, walkers.at))
        state.log_z = best_guess(new, old)
        state.efficiency = math.exp(np.clip(state.log_z - np.quantile(old, 0.9), -100, 0))
    walkers.move(job, state.proposal, found, state.beta, rng, tuning=True)
    if not walkers.jumps:
        return
    state.trail = [state.trail[0], state.trail[-1], walkers.at]
    before, after = (features(state.proposal, own, state.beta) for own in state.trail[::2])
    remembered = float(np.clip(memory(before, after), 0.01, 0.99))
    if remembered > constants.FORGOTTEN and walkers.sweeps < constants.MOST_SWEEPS * (
        1 + (state.beta == 1)
    ):
        return
    needed = walkers.sweeps * math.log(constants.KEPT_MEMORY) / math.log(remembered)
    state.steps = float(np.clip(math.ceil(needed), 1, constants.MOST_THINNING))
    state.last_stages += state.beta == 1
    _climb_from_outliers(state, walkers.at)
    if not _is_settled(job, state):
        _temper_walkers(state, walkers, rng)


def _temper_walkers(state: Warmup, walkers: Walkers, rng: Rng) -> None:
    seen, count = state.trail[1].then(walkers.at), len(walkers.at.points)
    log_l: Floats = seen.heights - log_prior(seen.points)
    beta = next_beta(0 * log_l, log_l, state.beta, constants.WALKERS_KEPT_SHARE * len(log_l), 1)
    if state.batches > constants.MOST_BATCHES * constants.MOST_SWEEPS:  # it would never arrive
        beta = 1.0
    log_weights = (beta - state.beta) * log_l
    state.log_z += float(log_total(log_weights)) - math.log(len(log_l))
    state.take_fit(refit(state.mixture, seen.points, normalised(log_weights), rng), beta)
    origin = walkers.at.take(resampled(normalised(log_weights[-count:]), count, rng))
    state.walkers, state.trail = Walkers(origin, walkers.size), [origin]


def _take_walkers(job: Job, state: Warmup, found: Answered, rng: Rng) -> None:
    state.sample = found.take(found.heights > -np.inf)


_TAKE: dict[str, Callable[[Job, Warmup, Answered, Rng], None]] = {
    "prior": _take_prior,
    "fit": _take_fit,
    "screening": _take_screening,
    "probes": _take_probes,
    "trial": _take_trial,
    "walk": _take_walk,
    "walkers": _take_walkers,
}
