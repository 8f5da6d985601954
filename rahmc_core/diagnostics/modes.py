"""The weight of each mode, and whether the chains have measured it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rahmc_core.diagnostics import constants
from rahmc_core.diagnostics.columns import indicator_figures
from rahmc_core.diagnostics.constants import r_hat_limit
from rahmc_core.diagnostics.findings import Finding
from rahmc_core.diagnostics.schema import EvidenceSummary, ModeSummary, SolutionSummary
from rahmc_core.modes.partition import UNASSIGNED
from rahmc_core.runtime.recording import strict
from rahmc_core.runtime.reports import AtlasReport, ListedMode
from rahmc_core.runtime.tasks import Task
from rahmc_core.spec.job import Job


def tabulate(atlas: AtlasReport, tasks: Sequence[Task], labels: np.ndarray) -> list[ModeSummary]:
    """Modes that were visited or should have been. `labels` is shaped (chain, draw)."""
    known = dict(enumerate(atlas.modes))
    locations = [task.report.unassigned for task in tasks if task.report.unassigned]
    known[UNASSIGNED] = ListedMode(location=locations[0] if locations else {}, scouts=0, mass=0)
    visited = set(np.unique(labels).tolist())
    entered = labels[:, 1:][labels[:, 1:] != labels[:, :-1]]
    # A solution's first mode is listed with any of its copies.
    visited |= {own.modes[0] for own in atlas.solutions.copies if visited.intersection(own.modes)}
    table = []
    for index, mode in known.items():
        if index not in visited and mode.mass < constants.NOTABLE_WEIGHT / 20:
            continue
        inside = labels == index
        weight, (r_hat, ess) = inside.mean(), indicator_figures(inside, tasks[0].report.islands)
        error = 0.0 if len(known) == 2 and weight == 1 else np.sqrt(weight * (1 - weight) / ess)
        table.append(
            ModeSummary(
                index=index,
                location=mode.location,
                weight=weight,
                weight_mcse=strict(error),
                occupancy=inside.mean(1).tolist(),
                switches=np.count_nonzero(entered == index),
                r_hat=strict(r_hat),
                ess=strict(ess),
                scouts=mode.scouts,
            )
        )
    return sorted(table, key=lambda mode: -mode.weight)


def share_out(
    evidence: EvidenceSummary, table: Sequence[ModeSummary | SolutionSummary], least_weight: float
) -> None:
    """Give each row its part of Z. One with no draws gets `least_weight`, and no error."""
    if evidence.log_z is None or evidence.log_z_error is None:
        return
    for mode in table:
        mode.log_z = evidence.log_z + math.log(mode.weight or least_weight)
        error = mode.weight_mcse if isinstance(mode, ModeSummary) else mode.weight_error
        if mode.weight == 1 or error is not None:
            relative = (error or 0) / mode.weight
            mode.log_z_error = math.hypot(evidence.log_z_error, relative)


def examine(
    job: Job, atlas: AtlasReport, table: Sequence[ModeSummary], *, vouched: bool
) -> Iterator[Finding]:
    """Tempering that has `vouched` for the draws excuses an incomplete list, and no more."""
    yield from _weights(job, table)
    yield from _unvisited(job, atlas, table, vouched)
    if not vouched:
        yield from _coverage(job, atlas, table)
    elif (
        unlisted := sum(m.weight for m in table if m.index == UNASSIGNED)
    ) > constants.NOTABLE_WEIGHT:
        yield Finding(
            "uncharted_mode",
            f"{unlisted:.0%} of the draws are in modes that the list lacks, and share the label "
            "-1. Tempering has weighed them, so the estimates hold.",
            fails=False,
        )


def _coverage(job: Job, atlas: AtlasReport, table: Sequence[ModeSummary]) -> Iterator[Finding]:
    unassigned = next((mode for mode in table if mode.index == UNASSIGNED), None)
    if unassigned:
        yield Finding(
            "uncharted_mode",
            f"{unassigned.weight:.1%} of the draws are in modes that the atlas lacks (mode -1), so "
            "there may be others. Raise sampler.scouting, or give that mode's location as init.",
            fails=unassigned.switches < constants.FEWEST_ENTRIES
            and unassigned.weight > constants.NOTABLE_WEIGHT / 4,
        )
    if (left_out := atlas.left_out) > constants.NOTABLE_WEIGHT / 2:
        yield Finding(
            "atlas_full",
            f"The scouts found more modes than the atlas holds; those left out have about "
            f"{left_out:.0%} of the mass. Remove a symmetry, for example with an `ordered` "
            "constraint, or narrow the priors.",
            fails=left_out - (unassigned.weight if unassigned else 0) > constants.NOTABLE_WEIGHT,
        )
    if (late := atlas.unseen) > constants.NOTABLE_WEIGHT / 2 and len(atlas.modes) > 1:
        yield Finding(
            "modes_still_appearing",
            f"Modes were still turning up when scouting ended: about {late:.0%} of the mass is in "
            "modes that only one scout found, so others may be missing. Raise sampler.scouting.",
            fails=late > constants.NOTABLE_WEIGHT,
        )


def _mend(job: Job) -> str:
    if job.sampler.mode_jumps is False:
        return "Turn on sampler.mode_jumps, or extend the job"
    return "Extend the job, or raise warmup"


def _weights(job: Job, table: Sequence[ModeSummary]) -> Iterator[Finding]:
    if len(table) < 2:
        return
    mend, limit = _mend(job), r_hat_limit(len(table))
    notable = [mode for mode in table if max(mode.occupancy) > constants.NOTABLE_WEIGHT]
    if disputed := [mode for mode in notable if _is_disputed(mode, limit)]:
        worst = max(disputed, key=lambda mode: np.ptp(mode.occupancy))
        yield Finding(
            "mode_weights_disagree",
            f"Chains disagree on the weight of mode {worst.index}, from {min(worst.occupancy):.2f} "
            f"to {max(worst.occupancy):.2f}, and entered it {worst.switches} times. {mend}.",
        )
    elif vague := [
        mode for mode in notable if (mode.weight_mcse or 0) > constants.MOST_WEIGHT_ERROR
    ]:
        yield Finding(
            "few_mode_switches",
            f"The weight of mode {vague[0].index} is {vague[0].weight:.2f} give or take "
            f"{vague[0].weight_mcse:.2f}: chains entered it only {vague[0].switches} times. "
            f"{mend}.",
        )


def _unvisited(
    job: Job, atlas: AtlasReport, table: Sequence[ModeSummary], vouched: bool
) -> Iterator[Finding]:
    expected = np.array([mode.mass for mode in atlas.modes])
    if vouched:
        # The list may hold little of the mass, and its many light modes get no draw by chance.
        expected *= 1 - max([atlas.left_out, *(m.weight for m in table if m.index == UNASSIGNED)])
        expected[expected < constants.NOTABLE_WEIGHT] = 0
    missed = [
        mode
        for mode in table
        if mode.index != UNASSIGNED
        and mode.switches < constants.FEWEST_ENTRIES
        and mode.weight < expected[mode.index] / 3
    ]
    if (mass := sum(expected[mode.index] for mode in missed)) > constants.NOTABLE_WEIGHT:
        names = ", ".join(str(mode.index) for mode in missed[:5]) + ", ..." * (len(missed) > 5)
        yield Finding(
            "mode_not_visited",
            f"The chains hardly entered mode {names}, where the scouts put about {mass:.0%} of "
            f"the mass. {_mend(job)}; or sample each mode apart, with bounds.",
        )


def _is_disputed(mode: ModeSummary, limit: float) -> bool:
    # Chains that each stay in a mode of their own have no R-hat.
    return np.ptp(mode.occupancy) > 0 and (mode.r_hat is None or mode.r_hat > limit)
