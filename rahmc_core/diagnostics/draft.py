"""What a job that has no draws yet can show."""

from collections.abc import Sequence

from rahmc_core.diagnostics import constants
from rahmc_core.diagnostics.schema import ModeSummary
from rahmc_core.runtime.reports import Best, ListedMode
from rahmc_core.runtime.tasks import Task
from rahmc_core.spec.job import Job


def best_so_far(tasks: Sequence[Task]) -> Best | None:
    seen = [(own.best_log_density, own.best_point) for own in (t.report.progress for t in tasks)]
    points = {height: point for height, point in seen if height is not None and point}
    # The height is in the sampler's coordinates, and so is no density of the parameters.
    return Best(variables=points[max(points)], log_density=None) if points else None


def modes_so_far(job: Job, tasks: Sequence[Task]) -> list[ModeSummary]:
    """With the search's rough masses for weights. Until it has a list, the best point stands in."""
    atlas, best = tasks[0].report.atlas, best_so_far(tasks)
    listed = atlas.modes if atlas else []
    if best and not listed:
        listed = [ListedMode(location=best.variables, scouts=0, mass=1)]
    table = [
        ModeSummary(
            index=index,
            location=mode.location,
            weight=mode.mass,
            weight_mcse=None,
            occupancy=[0.0] * job.chains,
            switches=0,
            r_hat=None,
            ess=None,
            scouts=mode.scouts,
        )
        for index, mode in enumerate(listed)
        if mode.mass >= constants.NOTABLE_WEIGHT / 20
    ]
    return sorted(table, key=lambda mode: -mode.weight)
