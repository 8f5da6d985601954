"""ArviZ's NetCDF file, with the same groups as the client's container.

HDF5 has to seek, so the file is made in the data directory and sent from there.
"""

import asyncio
import json
import math
import os
import shutil
import tempfile
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any

import numpy as np

from rahmc_service.downloads.selection import Selection
from rahmc_service.errors import StorageError
from rahmc_service.processes.offload import Lane, Offload
from rahmc_service.store import Reader, Store

_BLOCK_NUMBERS = 500_000
_PIECE_BYTES = 1_000_000


async def stream(selection: Selection, store: Store, offload: Offload) -> AsyncIterator[bytes]:
    _check_room(selection, store.scratch)
    try:
        with tempfile.NamedTemporaryFile(prefix="download-", dir=store.scratch) as made:
            await offload.run(Lane.READING, _write, selection, store.directory, made.name)
            # Once it has no name, nothing is left behind however the download ends.
            file = os.fdopen(os.dup(made.fileno()), "rb")
    except OSError as error:
        store.status(selection.job_id)  # a 404 if it was deleted meanwhile
        raise StorageError(os.strerror(error.errno) if error.errno else str(error)) from None
    with file:
        while piece := await asyncio.to_thread(file.read, _PIECE_BYTES):
            yield piece


def _check_room(selection: Selection, scratch: Path) -> None:
    """Filling the disk would fail the jobs that are running."""
    needed = 8 * sum(math.prod(selection.shape(variable)) for variable in selection.variables)
    if 1.1 * needed > shutil.disk_usage(scratch).free:
        raise StorageError(f"a NetCDF file needs {needed} bytes there; format=npz needs none")


def _write(selection: Selection, directory: Path, path: str) -> None:
    # Loaded on first use: they take a second, and most services never need them.
    import h5netcdf
    import xarray as xr

    groups = _groups(selection, directory)
    # xarray writes all but the draws, which it would load whole.
    drawn = {
        group: [str(name) for name in dataset.data_vars if "draw" in dataset[name].dims]
        for group, dataset in groups.items()
    }
    rest = {group: dataset.drop_vars(drawn[group]) for group, dataset in groups.items()}
    rest["/"] = xr.Dataset(attrs=next(iter(groups.values())).attrs if groups else {})
    xr.DataTree.from_dict(rest).to_netcdf(path, engine="h5netcdf")
    with h5netcdf.File(path, "a") as file:
        for group, names in drawn.items():
            for name in names:
                _copy(selection, groups[group][name], file[group])


def _groups(selection: Selection, directory: Path) -> dict[str, Any]:
    """With stand-ins, which take no memory, for the draws."""
    from rahmc_client.results import to_groups

    with Reader(directory) as reader:
        status, layout = reader.status(selection.job_id), reader.layout(selection.job_id)
    layout.variables = selection.variables
    # NetCDF has no type for other labels, so they stay text.
    kinds = layout.coord_types.items()
    layout.coord_types = {dim: kind for dim, kind in kinds if kind in ("datetime", "timedelta")}
    stand_ins = {
        variable.name: np.broadcast_to(0.0, selection.shape(variable))
        for variable in selection.variables
    }
    summary = json.loads(selection.summary) if selection.summary else None
    groups = to_groups(
        stand_ins, layout.model_dump(mode="json"), status.model_dump(mode="json"), summary
    )
    for group, dataset in groups.items():
        if "draw" in dataset.dims:
            dataset = dataset.assign_coords(chain=list(selection.chains), draw=selection.draws)
            for name, values in dataset.data_vars.items():
                full = f"{group}.{name}"
                values.encoding["source"] = full if full in stand_ins else name
        groups[group] = dataset.rename(_legal_names({*dataset.variables, *dataset.dims}))
    return groups


def _legal_names(names: set[Any]) -> dict[str, str]:
    """HDF5 reads a slash as a path."""
    legal: dict[str, str] = {}
    for name in sorted(name for name in names if "/" in name or name == "."):
        new = "_" if name == "." else name.replace("/", "_")
        while new in names or new in legal.values():
            new += "_"
        legal[name] = new
    return legal


def _copy(selection: Selection, stand_in: Any, group: Any) -> None:
    variable = selection.array.variables[stand_in.encoding["source"]]
    for dim, size in stand_in.sizes.items():
        if dim not in group.dimensions:
            group.dimensions[dim] = size
    flag = variable.dtype == "bool"
    stored = group.create_variable(stand_in.name, stand_in.dims, "i1" if flag else variable.dtype)
    stored.attrs.update(stand_in.attrs)
    if flag:
        stored.attrs["dtype"] = "bool"  # how xarray marks booleans, which NetCDF lacks
    if stand_in.size:
        for block in selection.blocks(math.prod(variable.shape), _BLOCK_NUMBERS):
            stored[block.chains, block.draws] = selection.read(variable, block).astype(stored.dtype)
