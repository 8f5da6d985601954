"""Where the chains of `auto` tuning start."""

import numpy as np

from rahmc_core.adaptation.survey import Survey
from rahmc_core.chains import constants
from rahmc_core.kernels.phase import Point
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.trees import take
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.starts import find_start, given_start, is_finite
from rahmc_core.spec.job import Job


def initial_point(
    job: Job,
    survey: Survey,
    chain: int,
    island: int,
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> Point:
    """At or above the chain's init; or else in the island's mode, so that R-hat can tell."""
    notable, (optima, modes) = survey.notable_modes(), survey.partition[:2]
    mode = notable[island % len(notable)]
    if not np.isnan(given_start(job, evaluator.model, chain)).all():
        start, _ = find_start(job, evaluator.model, chain, evaluator.evaluate, rng)
        if not job.warmup:
            return start
        nearest = optima.take(optima.distances(start.position[None]).argmin())
        end = evaluator.descend(start.position[None], nearest.scale).end
        if (optimum := optima.reached(end.position, end.lp)[0]) >= 0:
            mode = modes[optimum]
    return point_near(optima.take(modes == mode), evaluator, rng)


def point_near(optima: Optima, evaluator: Evaluator, rng: np.random.Generator) -> Point:
    """A plausible draw from one of them."""
    optimum = optima.take(rng.choice(len(optima.centre), p=optima.shares()))
    offset = optimum.scale.spread(rng.standard_normal(evaluator.dimension))
    tries = evaluator.evaluate(optimum.centre + constants.START_SHRINKS[:, None] * offset)
    plausible = is_finite(tries) & (tries.lp > optimum.height - evaluator.dimension - 5)
    return take(tries, plausible.argmax())
