"""One job's draws: a Zarr array shaped (chain, draw, column), with every variable flattened.

The chunks are uncompressed and are read and written in place. Zarr's own writer replaces whole
chunks, whereas this touches only the bytes of new draws: no crash can reach a committed one,
chains can be written at the same time, and a read costs what its slice costs.
"""

import json
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import accumulate, product
from pathlib import Path
from typing import Any

import numpy as np
import zarr

import rahmc_platform
from rahmc_core.spec.layout import Variable

_DTYPE = np.dtype("<f8")
_CHUNK_BYTES = 16_000_000
_METADATA = "zarr.json"


class DrawArray:
    """Knows nothing of which draws are committed: read only below the job's `kept_draws`."""

    def __init__(self, path: Path, variables: Sequence[Variable]) -> None:
        self.variables = {variable.name: variable for variable in variables}
        self._path = path
        edges = [0, *accumulate(math.prod(variable.shape) for variable in variables)]
        self._columns = dict(zip(self.variables, map(range, edges, edges[1:]), strict=True))
        self._width = edges[-1]
        self.draw_bytes = self._width * _DTYPE.itemsize

    def reserve(self, chains: int, draws: int) -> None:
        """Create the array, or set its length. Call before writing."""
        if not (self._path / _METADATA).exists():
            self._chunks = _choose_chunks(chains, draws, self._width)
        documents: dict[str, Any] = {}
        zarr.create_array(
            documents,
            shape=(chains, draws, self._width),
            chunks=self._chunks,
            dtype=_DTYPE,
            compressors=None,
            fill_value=0,
            chunk_key_encoding={"name": "default", "separator": "."},
            dimension_names=("chain", "draw", "column"),
            attributes={"columns": {name: [c.start, c.stop] for name, c in self._columns.items()}},
        )
        self._path.mkdir(exist_ok=True)
        fresh = self._path / f"{_METADATA}.new"
        fresh.write_bytes(documents[_METADATA].to_bytes())
        rahmc_platform.flush(fresh)
        fresh.replace(self._path / _METADATA)
        rahmc_platform.flush(self._path)
        rahmc_platform.flush(self._path.parent)

    def write(self, first_chain: int, stop: int, draws: Mapping[str, np.ndarray]) -> None:
        """Put on disk the draws that end at index `stop`, each shaped (chain, draw, ...)."""
        chains, count = next(iter(draws.values())).shape[:2]
        table = np.empty((chains, count, self._width), _DTYPE)
        for name, columns in self._columns.items():
            flat = draws[name].reshape(chains, count, len(columns))
            table[..., columns.start : columns.stop] = flat
        wanted = (
            range(first_chain, first_chain + chains),
            range(stop - count, stop),
            range(self._width),
        )
        for chunk in product(*map(_pieces, wanted, self._chunks)):
            self._write_chunk(table, *chunk)
        rahmc_platform.flush(self._path)

    def read(
        self, name: str, chains: Sequence[int], draws: range, columns: slice = slice(None)
    ) -> np.ndarray:
        """Consecutive columns of a flattened variable, shaped (chain, draw, column).

        `draws` may have any positive step.
        """
        wanted = self._columns[name][columns]
        result = np.empty((len(chains), len(draws), len(wanted)), self.variables[name].dtype)
        if not result.size:
            return result
        height, length, width = self._chunks
        for (j, rows, to_rows), (k, cells, to_cells) in product(
            _pieces(draws, length), _pieces(wanted, width)
        ):
            for place, chain in enumerate(chains):
                i, offset = divmod(chain, height)
                block = np.fromfile(
                    self._chunk_path(i, j, k),
                    _DTYPE,
                    count=(rows.stop - rows.start) * width,
                    offset=self._position(offset, rows.start),
                ).reshape(rows.stop - rows.start, width)
                result[place, to_rows, to_cells] = block[:: draws.step, cells]
        return result

    @cached_property
    def _chunks(self) -> tuple[int, ...]:
        metadata = json.loads((self._path / _METADATA).read_bytes())
        return tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"])

    def _chunk_path(self, i: int, j: int, k: int) -> Path:
        return self._path / f"c.{i}.{j}.{k}"

    def _position(self, chain: int, draw: int) -> int:
        _, length, width = self._chunks
        return (chain * length + draw) * width * _DTYPE.itemsize

    def _write_chunk(self, table: np.ndarray, *pieces: tuple[int, slice, slice]) -> None:
        (i, chains, from_chains), (j, rows, from_rows), (k, cells, from_cells) = pieces
        height, _, width = self._chunks
        block = np.zeros((rows.stop - rows.start, width), _DTYPE)
        descriptor = os.open(self._chunk_path(i, j, k), os.O_WRONLY | os.O_CREAT, 0o666)
        with os.fdopen(descriptor, "wb") as file:
            file.truncate(self._position(height, 0))  # sparse until written
            for chain, values in enumerate(table[from_chains, from_rows, from_cells], chains.start):
                block[:, cells] = values
                file.seek(self._position(chain, rows.start))
                file.write(block.data)
            file.flush()
            os.fsync(descriptor)


def _choose_chunks(chains: int, draws: int, columns: int) -> tuple[int, int, int]:
    """Few files for a segment to write, and narrow enough for a summary to read by column."""
    height = _even_size(chains, math.ceil(chains / 32))
    width = _even_size(columns, min(32, math.ceil(columns / 32)))
    most = max(1, _CHUNK_BYTES // (height * width * _DTYPE.itemsize))
    return height, min(max(draws, 4096), most), width


def _even_size(total: int, parts: int) -> int:
    return math.ceil(total / parts)


def _pieces(wanted: range, size: int) -> Iterator[tuple[int, slice, slice]]:
    """For each chunk along an axis: its index, the span in it, and the span in `wanted`."""
    done = 0
    while done < len(wanted):
        index, first = divmod(wanted[done], size)
        count = min(len(range(first, size, wanted.step)), len(wanted) - done)
        last = first + (count - 1) * wanted.step
        yield index, slice(first, last + 1), slice(done, done + count)
        done += count
