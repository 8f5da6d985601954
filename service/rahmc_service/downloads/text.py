"""JSON and CSV. Numbers are written with all their digits, in side processes."""

import csv
import io
import math
import re
from collections.abc import AsyncIterator
from pathlib import Path

import numpy as np
from pydantic_core import to_json

from rahmc_client.plots.entries import label_of
from rahmc_core.spec.base import JsonObject
from rahmc_core.spec.layout import Variable
from rahmc_service.downloads.selection import Block, Selection
from rahmc_service.processes.offload import Lane, Offload
from rahmc_service.store import Reader, Store

_BLOCK_NUMBERS = 100_000
# A spreadsheet runs a cell that starts with one of these.
_FORMULA_STARTS = ("=", "+", "-", "@")


async def stream_json(
    selection: Selection, _store: Store, offload: Offload
) -> AsyncIterator[bytes]:
    draws = selection.draws
    head = {"start": draws.start, "stop": draws.stop, "chains": list(selection.chains)}
    yield to_json(head)[:-1] + b',"variables":{'
    for place, variable in enumerate(selection.variables):
        yield b"," * bool(place) + to_json(variable.name) + b":["
        for block in selection.blocks(math.prod(variable.shape), _BLOCK_NUMBERS):
            yield await offload.run(Lane.READING, _json_block, selection, variable, block)
        yield b"]"
    yield b"}}"


async def stream_csv(selection: Selection, store: Store, offload: Offload) -> AsyncIterator[bytes]:
    yield await offload.run(Lane.READING, _labelled_header, selection, store.directory)
    width = 2 + sum(math.prod(variable.shape) for variable in selection.variables)
    for block in selection.blocks(width, _BLOCK_NUMBERS) if selection.draws else ():
        yield await offload.run(Lane.READING, _csv_block, selection, block)


def _json_block(selection: Selection, variable: Variable, block: Block) -> bytes:
    chains = to_json(selection.read(variable, block).tolist(), inf_nan_mode="null")
    opening = b"," if block.draws.start else b",[" if block.chains.start else b"["
    closing = b"]" if block.draws.stop == len(selection.draws) else b""
    return opening + chains[2:-2] + closing


def _labelled_header(selection: Selection, directory: Path) -> bytes:
    with Reader(directory) as reader:
        return _csv_header(selection.variables, reader.layout(selection.job_id).coords)


def _csv_header(variables: list[Variable], coords: JsonObject | None = None) -> bytes:
    """A variable whose labels repeat, or cannot be printed, keeps its numbers."""
    names = ["chain", "draw"]
    for variable in variables:
        name = "'" * variable.name.lstrip().startswith(_FORMULA_STARTS) + variable.name
        places = list(np.ndindex(variable.shape))
        own = [label_of(name, place, variable.dims, coords or {}, ",") for place in places]
        if len(set(own)) < len(own) or not all(map(str.isprintable, own)):
            own = [label_of(name, place, None, {}, ",") for place in places]
        names += own
    line = io.StringIO()
    # All in quotes, so that a reader that splits at semicolons finds no new cell in a name.
    plain = all(re.fullmatch(r"[\w.]+(\[[\w,]+\])?", name) for name in names)
    writer = csv.writer(
        line, lineterminator="\n", quoting=csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL
    )
    writer.writerow(names)
    return line.getvalue().encode()


def _csv_block(selection: Selection, block: Block) -> bytes:
    chains, draws = selection.chains[block.chains], selection.draws[block.draws]
    columns = [np.repeat(chains, len(draws))[:, None], np.tile(draws, len(chains))[:, None]]
    for variable in selection.variables:
        values = selection.read(variable, block).reshape(len(columns[0]), math.prod(variable.shape))
        columns.append(values.astype(int) if variable.dtype == "bool" else values)
    rows = to_json(np.hstack(columns, dtype=object).tolist(), inf_nan_mode="constants")
    return rows[2:-2].replace(b"],[", b"\n").replace(b"Infinity", b"Inf") + b"\n"
