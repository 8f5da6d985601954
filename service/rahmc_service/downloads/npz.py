"""NumPy's archive: one array for each variable, shaped (chain, draw, ...)."""

import asyncio
import math
import zipfile
from collections.abc import AsyncIterator, Iterator

import numpy as np

from rahmc_service.downloads.selection import Selection
from rahmc_service.processes.offload import Offload
from rahmc_service.store import Store

_BLOCK_NUMBERS = 250_000
_PIECE_BYTES = 1_000_000


class _Outbox:
    """A file that cannot seek, which makes `zipfile` write each size after its entry."""

    def __init__(self) -> None:
        self.content = bytearray()

    def write(self, content: bytes) -> int:
        self.content += content
        return len(content)

    def flush(self) -> None: ...

    def take(self) -> bytes:
        content = bytes(self.content)
        self.content.clear()
        return content


async def stream(selection: Selection, _store: Store, _offload: Offload) -> AsyncIterator[bytes]:
    """A thread is enough: reading and check sums let go of the interpreter's lock."""
    pieces = _pieces(selection)
    while piece := await asyncio.to_thread(next, pieces, b""):
        yield piece


def _pieces(selection: Selection) -> Iterator[bytes]:
    outbox = _Outbox()
    with zipfile.ZipFile(outbox, "w") as archive:  # type: ignore[call-overload]
        for variable in selection.variables:
            with archive.open(f"{variable.name}.npy", "w", force_zip64=True) as entry:
                header = {
                    "descr": np.dtype(variable.dtype).str,
                    "fortran_order": False,
                    "shape": selection.shape(variable),
                }
                np.lib.format.write_array_header_1_0(entry, header)
                for block in selection.blocks(math.prod(variable.shape), _BLOCK_NUMBERS):
                    entry.write(selection.read(variable, block).tobytes())
                    if len(outbox.content) >= _PIECE_BYTES:
                        yield outbox.take()
    yield outbox.take()
