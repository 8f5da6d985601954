"""The corner plot of a result."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rahmc_client.errors import DataError
from rahmc_client.plots.entries import MOST_SHOWN, Series, most_telling
from rahmc_client.plots.series import (
    Labels,
    Truths,
    chosen_series,
    labelled,
    with_truths,
)
from rahmc_client.relabelling import relabelled
from rahmc_client.solutions import (
    Groups,
    check_mode,
    groups_of,
    mapped_groups,
    relabelling_in,
    solution_in,
    solutions_in,
    weights_in,
)


def corner(
    result: Any,
    variables: str | Sequence[str] | None = None,
    *,
    mode: int | None = None,
    solution: int | None = None,
    labels: Labels = None,
    truths: Truths = None,
) -> Any:
    """A Matplotlib figure of each variable's marginal and of each pair, coloured by mode.

    `variables` are names, or entries such as "theta[leeds]"; by default, those that tell the modes
    apart. `mode` shows one mode alone, and `solution` the relabelled draws of one solution.
    `labels`, which may hold LaTeX's `$...$`, and `truths` are lists, or dicts by name or entry.
    Grey bands mark where an axis leaves out an empty stretch.
    """
    from rahmc_client.plots.figure import corner_figure  # Matplotlib is slow to load

    sampled = groups = groups_of(result)
    unmapped: list[str] = []
    if mode is not None:
        if solution is not None:
            raise DataError("solution", "is given with mode: give only one of them")
        check_mode(groups, mode)
    elif solution is not None:
        first = solution_in(groups, solution).modes[0]
        groups, unmapped = mapped_groups(groups)
    posterior, weights = groups["posterior"], weights_in(groups)
    if variables is None:
        series = _telling(posterior, groups.get("modes"))
    elif len(series := chosen_series(posterior, variables)) > MOST_SHOWN:
        mend = f"choose 1 to {MOST_SHOWN}, as in 'theta[0]'"
        raise DataError("variables", f"has {len(series)} entries: {mend}")
    series = with_truths(series, truths)
    if solution is not None and truths is not None:
        series = _with_nearest_truths(series, sampled, groups, solution_in(sampled, solution).modes)
    series = labelled(series, labels)
    converged = bool(posterior.attrs.get("converged", 1))
    # A value that has no map is known only at the first mode's own draws.
    source = sampled if any(own.name in unmapped for own in series) else groups
    modes = source["sample_stats"]["mode"].values.ravel() if weights else None
    if solution is None:
        return corner_figure(series, modes, weights, mode, converged)
    weights = {number: own.weight for number, own in enumerate(solutions_in(groups))}
    members = np.where(modes == first, solution, -1)
    return corner_figure(series, members, weights, solution, converged, noun="solution")


def _with_nearest_truths(
    series: list[Series], sampled: Groups, mapped: Groups, modes: list[int]
) -> list[Series]:
    """True values have a labelling of their own, so take their copy nearest to the draws."""
    if not (relabelling := relabelling_in(sampled)):
        return series
    shapes = {name: own.shape[2:] for name, own in mapped["posterior"].items()}
    if not set(relabelling["variables"]) <= set(shapes):
        return series
    given = {
        name: np.full((len(modes), *shapes[name]), np.nan) for name in relabelling["variables"]
    }
    for own in series:
        if own.name in given:
            np.moveaxis(given[own.name], 0, -1)[own.place] = own.truth
    copies = relabelled(given, np.array(modes), relabelling)
    truths = np.array(
        [
            copies[s.name][:, *s.place] if s.name in copies else [s.truth] * len(modes)
            for s in series
        ]
    )
    inside = mapped["sample_stats"]["mode"].values.ravel() == modes[0]
    draws = np.array([own.values[inside] for own in series], float)
    gaps = abs(truths - np.median(draws, 1)[:, None]) / (draws.std(1)[:, None] + 1e-300)
    # A copy that takes a value off the figure is of no use.
    nearest = np.lexsort((np.nansum(gaps, 0), np.isnan(truths).sum(0)))[0]
    return [own._replace(truth=at) for own, at in zip(series, truths[:, nearest], strict=True)]


def _telling(posterior: Any, modes: Any) -> list[Series]:
    """In the model's order."""
    names = [name for name in posterior.data_vars if modes and f"location_{name}" in modes]
    series = chosen_series(posterior, names or None)
    locations, weights = np.empty((0, 0)), np.empty(0)
    if names:
        weights = modes["weight"].values
        locations = np.hstack(
            [modes[f"location_{n}"].values.reshape(len(weights), -1) for n in names]
        )
    sd = np.array([own.values.std() for own in series])
    return [series[at] for at in sorted(most_telling(locations, weights, sd))]
