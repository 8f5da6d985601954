"""A summary's solutions and best points, as xarray's variables."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

Json = dict[str, Any]


def with_solutions(
    modes: xr.Dataset, posterior: xr.Dataset, summary: Json
) -> dict[str, xr.Dataset]:
    """The groups `modes`, `solutions` and `best`, as far as the summary has them."""
    axis, rows = str(modes["weight"].dims[0]), summary["modes"]
    groups, best = {"modes": modes}, [row.get("best") or {} for row in rows]
    if solutions := summary.get("solutions"):
        owners = {mode: number for number, own in enumerate(solutions) for mode in own["modes"]}
        modes["solution_index"] = (axis, [owners[row["index"]] for row in rows])
        groups["solutions"] = _solutions(solutions, summary["relabelling"])
    if overall := summary.get("best"):
        modes["log_density"] = (axis, np.array([own.get("log_density") for own in best], float))
        for name, values in stacked([own.get("variables", {}) for own in best], posterior, axis):
            modes[f"best_{name}"] = values
        point = dict(stacked([overall["variables"]], posterior, axis))
        facts = {} if overall["log_density"] is None else {"log_density": overall["log_density"]}
        groups["best"] = xr.Dataset({n: at[0] for n, at in point.items()}, attrs=facts)
    return groups


def stacked(
    points: Sequence[Mapping[str, Any]], posterior: xr.Dataset, axis: str
) -> Iterator[tuple[str, xr.DataArray]]:
    """Each variable that some of the points have, along a new axis."""
    for name, draws in posterior.items():
        unknown, dims = np.full(draws.shape[2:], np.nan), draws.dims[2:]
        if unknown.size and any(name in point for point in points):
            values = np.array([point.get(str(name), unknown) for point in points], float)
            coords = {n: own for n, own in draws.coords.items() if set(own.dims) <= set(dims)}
            yield str(name), xr.DataArray(values, coords, (axis, *dims))


def _solutions(solutions: list[Json], relabelling: Json | None) -> xr.Dataset:
    columns: Json = {
        name: np.array([own[name] for own in solutions], float)
        for name in ("weight", "weight_error", "log_z", "log_z_error")
    }
    columns["copies"] = [len(own["modes"]) for own in solutions]
    columns["symmetry"] = [own["symmetry"] or "" for own in solutions]
    return xr.Dataset(
        {name: ("solution", values) for name, values in columns.items()},
        {"solution": np.arange(len(solutions))},
        {"relabelling": json.dumps(relabelling)} if relabelling else {},
    )
