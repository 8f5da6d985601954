"""Whether there is a reason to believe that no mode was missed."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rahmc_core.adaptation.constants import LEAST_WARMUP, MOST_DIMENSIONS
from rahmc_core.diagnostics import constants
from rahmc_core.diagnostics.findings import Finding
from rahmc_core.diagnostics.schema import SearchSummary
from rahmc_core.evidence.bridges import Estimate
from rahmc_core.runtime.reports import ChainReport, SearchReport
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout


def describe(job: Job, found: SearchReport, chains: Sequence[ChainReport]) -> SearchSummary:
    trips = [chain.round_trips or 0 for chain in chains] + [0] * (job.chains - len(chains))
    tempered = any(chain.round_trips is not None for chain in chains)
    return SearchSummary(
        **found.model_dump(exclude={"saturated"}), round_trips=trips if tempered else None
    )


def stepping_stones(chains: Sequence[ChainReport]) -> list[Estimate]:
    """An estimate from each chain that has one."""
    return [Estimate(*chain.stepping_stones) for chain in chains if chain.stepping_stones]


def doubt_of_tempering(search: SearchSummary, stones: Sequence[Estimate]) -> Finding | None:
    """Why tempering does not vouch for the result, if it ran."""
    assert search.round_trips is not None
    if (fewest := min(search.round_trips)) < constants.FEWEST_TRIPS or len(stones) < len(
        search.round_trips
    ):
        return Finding(
            "few_round_trips",
            f"A chain's tempering made {fewest} round trips between its broad reference and the "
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
    if doubt and (doubt.code == "log_z_disagrees" or not search.complete):
        yield doubt
    if search.complete:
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
