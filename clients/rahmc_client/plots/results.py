"""The corner plot of a result."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rahmc_client.errors import DataError
from rahmc_client.plots.entries import MOST_SHOWN, Series, label_of, most_telling


def corner(
    result: Any, variables: str | Sequence[str] | None = None, *, mode: int | None = None
) -> Any:
    """A Matplotlib figure of each variable's marginal and of each pair, coloured by mode.

    `variables` are names, or entries such as "theta[leeds]"; by default, those that tell the modes
    apart. `mode` shows one mode alone. Grey bands mark where an axis leaves out an empty stretch.
    """
    from rahmc_client.plots.figure import corner_figure  # Matplotlib is slow to load

    posterior, modes, weights = result["posterior"], None, {}
    if "modes" in result:
        modes = result["modes"]
        weight = modes["weight"]
        weights = dict(zip(weight[weight.dims[0]].values.tolist(), weight.values, strict=True))
    if mode is not None and mode not in weights:
        raise DataError("mode", f"is {mode!r}: choose from {list(weights)[:12]}")
    series = _telling(posterior, modes) if variables is None else _chosen(posterior, variables)
    labels = result["sample_stats"]["mode"].values.ravel() if weights else None
    return corner_figure(series, labels, weights, mode, bool(posterior.attrs.get("converged", 1)))


def _entries(draws: Any) -> Iterator[Series]:
    dims, values = draws.dims[2:], draws.values
    coords = {dim: draws[dim].values for dim in dims}
    ends = draws.attrs.get("periodic")
    for column, place in enumerate(np.ndindex(values.shape[2:])):
        own = None if ends is None else tuple(np.reshape(ends, (2, -1))[:, column].tolist())
        yield Series(label_of(draws.name, place, dims, coords), values[:, :, *place].ravel(), own)


def _telling(posterior: Any, modes: Any) -> list[Series]:
    """In the model's order."""
    names = [name for name in posterior.data_vars if modes and f"location_{name}" in modes]
    series = [own for name in names or posterior.data_vars for own in _entries(posterior[name])]
    locations, weights = np.empty((0, 0)), np.empty(0)
    if names:
        weights = modes["weight"].values
        locations = np.hstack(
            [modes[f"location_{n}"].values.reshape(len(weights), -1) for n in names]
        )
    sd = np.array([own.values.std() for own in series])
    return [series[at] for at in sorted(most_telling(locations, weights, sd))]


def _chosen(posterior: Any, variables: str | Sequence[str]) -> list[Series]:
    series: list[Series] = []
    for wanted in [variables] if isinstance(variables, str) else variables:
        name = wanted if wanted in posterior.data_vars else wanted.partition("[")[0]
        own = list(_entries(posterior[name])) if name in posterior.data_vars else []
        found = [
            e
            for e in own
            if name == wanted or e.label.replace(", ", ",") == wanted.replace(", ", ",")
        ]
        if not found:
            known = [entry.label for entry in own] or list(posterior.data_vars)
            raise DataError("variables", f"holds {wanted!r}: choose from {', '.join(known[:12])}")
        series += found
    if not 0 < len(series) <= MOST_SHOWN:
        raise DataError(
            "variables", f"has {len(series)} entries: choose 1 to {MOST_SHOWN}, as in 'theta[0]'"
        )
    return series
