"""How much scouting a job gets, and the merging of what its scouts found."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from rahmc_core.modes.shapes import capacity_for
from rahmc_core.runtime.cost import OVERHEAD, affordable, is_light, search_share
from rahmc_core.runtime.trees import joined
from rahmc_core.scouting import constants
from rahmc_core.scouting.evaluator import NanGradients
from rahmc_core.scouting.frequencies import Frequencies
from rahmc_core.scouting.scout import ScoutState
from rahmc_core.scouting.state import SearchState, rare_share, significant
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout


def first_scouts(job: Job, layout: Layout) -> list[ScoutState]:
    return _scouts(
        job, layout, 0, SearchState.blank(layout.dimension), _size(job) * constants.FIRST_BUDGET
    )


def next_scouts(job: Job, layout: Layout, wave: int, search: SearchState) -> list[ScoutState]:
    """Those that follow `wave`; none if the search is over."""
    if job.sampler.scouting == 0 or search.is_unbounded:
        return []
    first = _size(job) * constants.FIRST_BUDGET * search_share(search.cost)
    spent = search.spent
    if share := _depth(search, spent):
        most = share * _size(job) * affordable(constants.DEEP_SECONDS, search.cost)
        most = max(most, share * sum(constants.WAVE_BUDGETS) * first)
        if spent < 0.9 * most:
            budget = min(max(spent, 2 * first), most - spent)
            return _scouts(job, layout, wave + 1, search, budget, deep=True)
    if wave + 1 < len(constants.WAVE_BUDGETS) and _has_rare_modes(wave, search):
        return _scouts(job, layout, wave + 1, search, constants.WAVE_BUDGETS[wave + 1] * first)
    return []


def share_done(scout: ScoutState) -> float:
    """Of the search. How many waves it will take is not known."""
    return 1 - 0.6 ** (scout.wave + min(scout.spent / max(scout.budget, 1), 1))


def gather(scouts: Sequence[ScoutState]) -> SearchState:
    """In an order that the scouts' timing does not affect."""
    searches = [scout.search for scout in scouts]
    tables = [search.optima for search in searches if search.optima is not None]
    wave, optima = scouts[0].wave, tables[0]
    for table in tables[1:]:
        same = optima.reached(table.centre, table.height)
        inherited = table.wave < wave
        same[inherited] = np.flatnonzero(inherited)
        np.add.at(np.asarray(optima.hits), same[same >= 0], table.hits[same >= 0])
        optima = joined(optima, table.take(same < 0))
    # Every scout began from the same counts.
    optima.hits[: len(scouts[0].earlier_hits)] -= (len(tables) - 1) * scouts[0].earlier_hits
    return replace(
        searches[0],
        optima=optima,
        looks=sum(search.looks for search in searches),
        spent=searches[0].spent + sum(scout.spent for scout in scouts),
        frequencies=reduce(Frequencies.merged, (search.frequencies for search in searches)),
        nan_gradients=reduce(NanGradients.merged, (search.nan_gradients for search in searches)),
    )


def _size(job: Job) -> float:
    """How much search the job asks for, beside a default one."""
    effort = 1.0 if job.sampler.scouting is None else job.sampler.scouting
    return effort * max(job.warmup, constants.LEAST_WARMUP) / 1000


def _scouts(
    job: Job, layout: Layout, wave: int, search: SearchState, budget: float, *, deep: bool = False
) -> list[ScoutState]:
    count = min(max(job.chains, 2), constants.MOST_SCOUTS)
    if is_light(job, layout, constants.LIGHT_TARGET):
        count = min(count, int(budget / constants.LEAST_LIGHT_BUDGET) + 1)
    hits = np.empty(0, int) if search.optima is None else search.optima.hits
    if wave:
        search = replace(search, earlier_heights=search.frequencies.heights[: 4 * constants.CROWD])
    searches = [
        search,
        *[replace(search, frequencies=search.frequencies.uncounted(), looks=0)] * (count - 1),
    ]
    return [
        ScoutState(wave, index, count, int(budget / count), deep, own, hits)
        for index, own in enumerate(searches)
    ]


def _depth(search: SearchState, spent: int) -> float:
    """The share of the deep search's budget that what is known so far calls for."""
    ample = spent * (search.cost + OVERHEAD) > 1e6 * constants.AMPLE_SECONDS
    if search.is_exhaustive(constants.NEARLY_SATURATED if ample else 0):
        return constants.FLAT_SHARE * search.has_flat_parts
    return (
        constants.CROWDED_BUDGET_SHARE
        if search.unmeasured_shares()[constants.CROWD :].sum() > 0.5
        else 1.0
    )


def _has_rare_modes(wave: int, search: SearchState) -> bool:
    """Modes that were seldom found suggest others that were not found at all."""
    optima = search.optima
    assert optima is not None
    if len(significant(optima)) > 2 * capacity_for(optima.centre.shape[1]):
        return False
    shares = optima.shares() * ~optima.flat * ~optima.mean_field
    if wave and shares[optima.wave == wave].sum() > constants.RARE_MASS:
        return True
    # A narrow mode among wide ones has a small basin.
    volumes = optima.scale.log_volume[shares > constants.RARE_MASS]
    variety = np.ptp(volumes) if len(volumes) else 0
    if variety > constants.UNLIKE_VOLUMES and not wave:
        return True
    # Several modes that are no copies suggest a narrower one, and many dimensions hide it well.
    several = len(volumes) > 2 and variety > constants.LIKE_VOLUMES
    if several and optima.centre.shape[1] >= constants.HIDING_DIMENSIONS:
        return True
    # Where basins differ this much in size, smaller ones are likely too.
    uneven = min(constants.UNEVEN * int(optima.hits.max()), constants.AMPLE_HITS) if wave < 2 else 0
    return rare_share(optima, max(constants.RARE_HITS, uneven)) > constants.RARE_MASS
