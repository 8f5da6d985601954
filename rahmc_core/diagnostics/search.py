"""Whether there is a reason to believe that no mode was missed."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rahmc_core.adaptation.constants import LEAST_WARMUP, MOST_DIMENSIONS
from rahmc_core.diagnostics import constants
from rahmc_core.diagnostics.findings import Finding
from rahmc_core.diagnostics.schema import SearchSummary
from rahmc_core.evidence.bridges import Estimate
from rahmc_core.evidence.pooling import pool_estimates
from rahmc_core.runtime.reports import ChainReport, SearchReport
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout


def describe(job: Job, found: SearchReport, chains: Sequence[ChainReport]) -> SearchSummary:
    trips = [chain.round_trips or 0 for chain in chains] + [0] * (job.chains - len(chains))
    tempered = any(chain.round_trips is not None for chain in chains)
    return SearchSummary(
        **found.model_dump(exclude={"saturated", "looks", "complete"}),
        complete=found.complete and job.sampler.scouting != 0,
        round_trips=trips if tempered else None,
        covered=_covered(job, found, sum(trips)),
    )


def _covered(job: Job, found: SearchReport, trips: int) -> str:
    """No search can rule out a basin that it never touched."""
    if job.sampler.scouting == 0:
        return "No search was made: only the modes above the chains' starts are known."
    ways = [f"{found.descents:,} descents"] * bool(found.descents or not trips)
    ways += [f"{found.looks:,} points around the modes found"] * bool(found.looks)
    ways += [f"{trips:,} round trips of tempering"] * bool(trips)
    return (
        f"The search covered {' and '.join(ways)}. It misses a mode whose basin none of these "
        "touched, such as a much narrower one in many dimensions."
    )


def stepping_stones(chains: Sequence[ChainReport]) -> list[Estimate]:
    """An estimate from each chain that has one."""
    return [Estimate(*chain.stepping_stones) for chain in chains if chain.stepping_stones]


def doubt_of_tempering(
    job: Job, chains: Sequence[ChainReport], islands: int | None
) -> Finding | None:
    """Why tempering does not vouch for the result. An island's chains count together."""
    groups = [chains[first :: islands or job.chains] for first in range(islands or job.chains)]
    fewest = min(sum(chain.round_trips or 0 for chain in own) for own in groups)
    stones = [own for group in groups if (own := pool_estimates(stepping_stones(group)))]
    if fewest < constants.FEWEST_TRIPS or len(stones) < len(groups):
        whose = "A chain's" if len(groups) == job.chains else "An island's"
        return Finding(
            "few_round_trips",
            f"{whose} tempering made {fewest} round trips between its broad reference and the "
            f"target, and needs {constants.FEWEST_TRIPS} to show that no mode was missed. "
            "Extend the job, or raise warmup or sampler.scouting.",
        )
    log_z, errors = np.array(stones).T
    limit = constants.CHAINS_ERRORS_APART + math.log10(len(stones) / 4 + 1)
    gaps = abs(log_z - np.median(log_z))
    if (
        gaps > np.fmax(limit * np.fmax(errors, np.median(errors)), constants.CHAINS_NEGLIGIBLE_GAP)
    ).any():
        return Finding(
            "log_z_disagrees",
            f"The chains' estimates of log Z run from {log_z.min():.2f} to {log_z.max():.2f}, so "
            "some have seen mass that others have not. Raise sampler.scouting and warmup.",
        )
    return None


def examine(
    job: Job,
    layout: Layout,
    found: SearchReport,
    search: SearchSummary,
    doubt: Finding | None,
) -> Iterator[Finding]:
    """For a job for which tempering does not vouch."""
    if job.sampler.scouting == 0:
        yield Finding(
            "no_search",
            "The job made no search for modes, so the draws may be of only those above its starts. "
            "Raise sampler.scouting, unless you know that there are no others.",
        )
        return
    if doubt and (doubt.code == "log_z_disagrees" or not search.complete):
        yield doubt
    if search.complete or (doubt and not found.descents):  # with integers, tempering is the search
        return
    mend = "Raise sampler.scouting"
    if search.round_trips is None and layout.dimension <= MOST_DIMENSIONS:
        mend += ", or set sampler.tempering to true"
        mend += f" and warmup to {LEAST_WARMUP} or more" * (job.warmup < LEAST_WARMUP)
    state = "were still finding new ones" if not found.saturated else "left mass unaccounted for"
    yield Finding(
        "search_incomplete",
        f"The scouts found {search.optima:,} optima in {search.descents:,} descents and {state}, "
        f"so a heavy mode may be missing. {mend}.",
    )
