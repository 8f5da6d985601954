"""How much scouting a job gets, and the merging of what its scouts found."""

import math
from collections.abc import Sequence

import numpy as np

from rahmc_core.atlas.peaks import Peaks, joined
from rahmc_core.atlas.shapes import capacity_for
from rahmc_core.cost import is_light
from rahmc_core.model import Layout
from rahmc_core.scouting.scout import ScoutState
from rahmc_core.spec.job import Job

_EVALUATIONS_PER_ITERATION = 8
_LEAST_WARMUP = 250
_MOST_SCOUTS = 16
# On a light target, a scout's bookkeeping outweighs fewer evaluations than this.
_LIGHT_TARGET, _LEAST_LIGHT_BUDGET = 4096, 40_000
# Each wave's budget, in units of the first's. A later wave runs only if `wants_more`.
_BUDGETS = (1, 2, 3, 4, 5)
_RARE_HITS, _AMPLE_HITS = 8, 50
_UNEVEN = 0.1
_UNLIKE_VOLUMES = 4.0
_RARE_MASS = 0.005
_NEGLIGIBLE = 9.0  # in log mass, below the heaviest


def scouts_for(job: Job, layout: Layout, wave: int, known: Peaks | None) -> list[ScoutState]:
    count = min(max(job.chains, 2), _MOST_SCOUTS)
    effort = 1.0 if job.sampler.scouting is None else job.sampler.scouting
    chains = min(max(job.chains, 4), math.sqrt(8 * max(job.chains, 8)))
    budget = effort * _EVALUATIONS_PER_ITERATION * max(job.warmup, _LEAST_WARMUP) * chains
    budget *= _BUDGETS[wave]
    if is_light(job, layout, _LIGHT_TARGET):
        count = min(count, int(budget / _LEAST_LIGHT_BUDGET) + 1)
    each = int(budget / count)
    hits = np.empty(0, int) if known is None else known.hits
    return [ScoutState(wave, index, count, each, known, hits) for index in range(count)]


def gather(scouts: Sequence[ScoutState]) -> Peaks:
    """One table, in an order that the scouts' timing does not affect."""
    tables = [scout.peaks for scout in scouts if scout.peaks is not None]
    wave, peaks = scouts[0].wave, tables[0]
    for table in tables[1:]:
        same = peaks.summits(table.centre, table.height)
        inherited = table.wave < wave
        same[inherited] = np.flatnonzero(inherited)
        np.add.at(peaks.hits, same[same >= 0], table.hits[same >= 0])
        peaks = joined(peaks, table.take(same < 0))
    # Every scout began from the same counts.
    peaks.hits[: len(scouts[0].earlier_hits)] -= (len(tables) - 1) * scouts[0].earlier_hits
    return peaks


def wants_more(job: Job, wave: int, peaks: Peaks) -> bool:
    """Modes that were seldom found suggest others that were not found at all."""
    room = 2 * capacity_for(peaks.centre.shape[1])
    if wave + 1 == len(_BUDGETS) or job.sampler.scouting == 0 or len(significant(peaks)) > room:
        return False
    shares = peaks.shares() * ~peaks.flat * ~peaks.settled
    if wave and shares[peaks.wave == wave].sum() > _RARE_MASS:
        return True
    # A narrow mode among wide ones has a small basin.
    volumes = peaks.scale.log_volume[shares > _RARE_MASS]
    if not wave and len(volumes) and np.ptp(volumes) > _UNLIKE_VOLUMES:
        return True
    # Where basins differ this much in size, smaller ones are likely too.
    uneven = min(_UNEVEN * peaks.hits.max(), _AMPLE_HITS) if wave < 2 else 0
    return rare_share(peaks, max(_RARE_HITS, uneven)) > _RARE_MASS


def rare_share(peaks: Peaks, most_hits: float) -> float:
    return float(peaks.shares()[(peaks.hits <= most_hits) & ~peaks.flat & ~peaks.settled].sum())


def significant(peaks: Peaks) -> np.ndarray:
    """The rows that may have mass, heaviest first. A poor fit gets the benefit of the doubt."""
    order = np.argsort(-peaks.log_mass, kind="stable")
    doubt = np.fmin(peaks.misfit, 3 + 0.2 * peaks.centre.shape[1])
    return order[(peaks.log_mass + doubt)[order] > peaks.log_mass.max() - _NEGLIGIBLE]
