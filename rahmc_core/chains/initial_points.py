"""Where the chains of `auto` tuning start."""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from rahmc_core.adaptation.settings import Settings
from rahmc_core.chains import constants
from rahmc_core.kernels.phase import Point
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.arrays import Ints
from rahmc_core.runtime.trees import each, stacked
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.starts import find_start, given_start, is_finite
from rahmc_core.spec.job import Job


def initial_points(
    job: Job,
    partition: Partition,
    settings: Settings,
    chains: Sequence[int],
    evaluator: Evaluator,
    rng: np.random.Generator,
) -> Point:
    """At or above each chain's init; or else in different modes, so that R-hat can tell."""
    order = np.argsort(-settings.modes.log_mass, kind="stable")[: settings.notable().sum()]
    modes = order[np.array(chains) % len(order)]
    given = {}
    for offset, chain in enumerate(chains):
        if np.isnan(given_start(job, evaluator.model, chain)).all():
            continue
        start, _ = find_start(job, evaluator.model, chain, evaluator.heights, rng)
        nearest = partition.optima.take(partition.optima.distances(start.position[None]).argmin())
        if not job.warmup:
            given[offset] = start
            continue
        end = evaluator.descend(start.position[None], nearest.scale).end
        if (optimum := partition.optima.reached(end.position, end.lp)[0]) >= 0:
            modes[offset] = partition.mode[optimum]
    points = points_in_modes(partition, modes, evaluator, rng)
    rows = (each(itemgetter(row), points) for row in range(len(chains)))
    return stacked([given.get(offset, point) for offset, point in enumerate(rows)])


def points_in_modes(
    partition: Partition, modes: Ints, evaluator: Evaluator, rng: np.random.Generator
) -> Point:
    """A plausible draw from each of these modes."""
    points = []
    for mode in modes:
        members = partition.optima.take(partition.mode == mode)
        optimum = members.take(rng.choice(len(members.centre), p=members.shares()))
        offset = optimum.scale.spread(rng.standard_normal(evaluator.dimension))
        tries = evaluator.heights(optimum.centre + constants.START_SHRINKS[:, None] * offset)
        plausible = is_finite(tries) & (tries.lp > optimum.height - evaluator.dimension - 5)
        points.append(each(itemgetter(plausible.argmax()), tries))
    return stacked(points)
