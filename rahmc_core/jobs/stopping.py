"""Whether a job ends, and why, or how much further it goes. Both executors ask here."""

import math

import numpy as np

from rahmc_core.diagnostics.constants import MOST_R_HAT, least_ess, r_hat_limit
from rahmc_core.diagnostics.schema import Cut, StopReason, Summary
from rahmc_core.jobs.validation import most_draws
from rahmc_core.runtime.statistics import stored_name
from rahmc_core.spec.job import Job, Stop
from rahmc_core.spec.layout import Layout
from rahmc_core.spec.limits import Limits

_DEFAULT_GROWTH = 100  # a job that needs more has a fault that draws will not mend
_MARGIN = 1.15  # about the error of an ESS near its goal
_IN_DOUBT = {"mode_weights_disagree", "few_mode_switches", "few_round_trips", "low_ess"}
# Each look costs a summary, and a far extrapolation from a poor ESS overshoots.
_LEAST_GROWTH, _MOST_GROWTH = 1.25, 4.0


def next_goal(
    job: Job, layout: Layout, summary: Summary, limits: Limits, cut_by: Cut | None = None
) -> int | StopReason | None:
    """The draws per chain at which to look again; or why the job ends, if `stop` or a cut is why.

    `cut_by` is what kept the job from the draws that it was last sent to make.
    """
    if job.stop is None:
        return cut_by
    shortfall = _shortfall(job, job.stop, layout, summary)
    if shortfall <= 1 and summary.draws >= job.draws:
        return "goals_met"
    if cut_by:
        return cut_by
    most = min(job.stop.max_draws or _DEFAULT_GROWTH * job.draws, most_draws(job, layout, limits))
    if summary.draws >= most:
        return "max_draws"
    growth = min(max(_MARGIN * shortfall, _LEAST_GROWTH), _MOST_GROWTH)
    return min(math.ceil(growth * max(summary.draws, 1)), most)


def _shortfall(job: Job, stop: Stop, layout: Layout, summary: Summary) -> float:
    """About how many times the present draws the goals need."""
    codes = {warning.code for warning in summary.warnings}
    if not summary.draws or codes & {"too_few_draws", "stuck_chains", "not_finite"}:
        return math.inf
    names = [v.name for v in layout.variables if v.role == "parameter"]
    judged = [summary.variables[name] for name in (*names, stored_name(layout, "lp"))]
    r_hat, bulk, tail = (
        np.concatenate([np.array(getattr(own, figure), float).ravel() for own in judged])
        for figure in ("r_hat", "ess_bulk", "ess_tail")
    )
    ess = np.nanmin([*bulk, *tail, math.inf])
    # An R-hat that the user asked for holds as it stands.
    usual_r_hat = stop.r_hat == MOST_R_HAT
    limit = r_hat_limit(len(r_hat)) if usual_r_hat else stop.r_hat
    by_r_hat = (np.nanmax([*r_hat, 1]) - 1) / (limit - 1)
    # Weights or walkers that are in doubt fail the verdict, whatever the parameters' figures are.
    by_modes = _LEAST_GROWTH if codes & _IN_DOUBT and usual_r_hat and not stop.ess else 0
    return float(
        max((stop.ess or least_ess(job.chains, summary.islands)) / ess, by_r_hat, by_modes)
    )
