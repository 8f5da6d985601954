"""Draws in the installed ArviZ's own container."""

import json
from collections.abc import Mapping, Sequence
from importlib import import_module
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from rahmc_client.exporters.labels import restore_coords
from rahmc_client.summary_groups import stacked, with_solutions

Json = dict[str, Any]

_GROUPS = {
    "parameter": "posterior",
    "derived": "posterior",
    "statistic": "sample_stats",
    "log_likelihood": "log_likelihood",
}


def to_arviz(draws: Mapping[str, np.ndarray], layout: Json, status: Json, summary: Json) -> Any:
    """An `xarray.DataTree` under ArviZ 1, an `InferenceData` before."""
    groups = to_groups(draws, layout, status, summary)
    return container(groups, _attributes(layout, status, summary))


def container(groups: Mapping[str, xr.Dataset], attributes: Json) -> Any:
    if arviz := load_arviz():
        return arviz.InferenceData(attrs=attributes, **groups)
    return xr.DataTree.from_dict({**groups, "/": xr.Dataset(attrs=attributes)})


def load_arviz() -> Any:
    """The module, if its container is needed. It takes seconds to load."""
    return import_module("arviz") if version("arviz").startswith("0.") else None


def to_groups(
    draws: Mapping[str, np.ndarray], layout: Json, status: Json, summary: Json | None
) -> dict[str, xr.Dataset]:
    """The draws are not copied. Without a summary there are no modes and no verdict."""
    variables: dict[str, Json] = {}
    for variable in layout["variables"]:
        group = _GROUPS[variable["role"]]
        name = variable["name"].removeprefix(f"{group}.")
        dims = _dims(name, variable["dims"], len(variable["shape"]))
        facts = {}
        if ends := variable.get("periodic"):  # every entry's lower end, then every upper one
            facts["periodic"] = np.ravel([np.broadcast_to(end, variable["shape"]) for end in ends])
        own = ("chain", "draw", *dims), draws[variable["name"]], facts
        variables.setdefault(group, {})[name] = own
    for group in ("observed_data", "constant_data"):
        for name, given in layout[group].items():
            values = _as_array(given["values"])
            values = values.reshape(given.get("shape") or values.shape)
            dims = _dims(name, given["dims"], values.ndim)
            variables.setdefault(group, {})[name] = (dims, values)
    coords = restore_coords(layout)
    groups = {group: _dataset(each, coords) for group, each in variables.items()}
    if summary and summary["modes"]:
        modes = _modes(summary["modes"], groups["posterior"], coords)
        groups |= with_solutions(modes, groups["posterior"], summary)
    for dataset in groups.values():
        dataset.attrs.update(_attributes(layout, status, summary))
    return groups


def _dims(name: str, given: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if given is not None and len(given) == count:
        return tuple(given)
    return tuple(f"{name}_dim_{axis}" for axis in range(count))


def _as_array(values: Any) -> np.ndarray:
    array = np.asarray(values)
    return array.astype(float) if array.dtype.kind in "OU" else array


def _dataset(variables: Json, coords: Json) -> xr.Dataset:
    dataset = xr.Dataset(variables)
    labels = {
        dim: coords[dim] if len(coords.get(dim, ())) == size > 0 else np.arange(size)
        for dim, size in ((str(dim), size) for dim, size in dataset.sizes.items())
        if dim not in variables
    }
    return dataset.assign_coords(labels)


def _modes(modes: list[Json], posterior: xr.Dataset, coords: Json) -> xr.Dataset:
    # A model may have an axis of its own named `mode`.
    axis = "mode" if "mode" not in posterior.dims else "rahmc_mode"
    variables: Json = {
        name: ((axis,), _as_array([mode.get(name) for mode in modes]))
        for name in ("weight", "weight_mcse", "switches", "r_hat", "ess", "log_z", "log_z_error")
    }
    variables["occupancy"] = ((axis, "chain"), np.array([mode["occupancy"] for mode in modes]))
    for name, places in stacked([mode["location"] for mode in modes], posterior, axis):
        variables[f"location_{name}"] = places.variable
    return _dataset(variables, coords | {axis: [mode["index"] for mode in modes]})


def _attributes(layout: Json, status: Json, summary: Json | None) -> Json:
    """NetCDF takes neither None nor booleans."""
    attributes = {
        "inference_library": "rahmc",
        "job_id": status["id"],
        "created_at": status["created_at"],
        "seed": status["seed"],
        "tuning_steps": status["warmup"],
        "calls": status.get("calls", 0),
    }
    if layout.get("observations") is not None:
        attributes["data_digests"] = json.dumps(layout["observations"])
    if summary:
        attributes["converged"] = int(summary["converged"])
        attributes["warnings"] = "\n".join(warning["message"] for warning in summary["warnings"])
        if summary.get("stopped_by"):
            attributes["stopped_by"] = summary["stopped_by"]
        if (evidence := summary.get("evidence")) and evidence["log_z"] is not None:
            attributes |= {name: evidence[name] for name in ("log_z", "log_z_error")}
            attributes["log_z_reliable"] = int(evidence["reliable"])
            attributes |= {"log_z_reason": evidence["reason"]} if evidence["reason"] else {}
    return attributes
