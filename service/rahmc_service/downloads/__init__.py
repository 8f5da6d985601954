"""Draws as files. Each is made a block at a time, so that memory does not grow with the job."""

from collections.abc import AsyncIterator, Callable
from typing import NamedTuple

from rahmc_service.downloads import netcdf, npz, text
from rahmc_service.downloads.selection import Selection, select
from rahmc_service.processes.offload import Offload
from rahmc_service.store import Store

__all__ = ["FORMATS", "begin", "select"]


class Format(NamedTuple):
    suffix: str
    media_type: str
    stream: Callable[[Selection, Store, Offload], AsyncIterator[bytes]]


FORMATS = {
    "json": Format("json", "application/json", text.stream_json),
    "csv": Format("csv", "text/csv", text.stream_csv),
    "npz": Format("npz", "application/octet-stream", npz.stream),
    "netcdf": Format("nc", "application/x-netcdf", netcdf.stream),
}


async def begin(stream: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    """Waits for the first piece, so that an early failure still gets an error for a reply."""
    first = await anext(stream)

    async def whole() -> AsyncIterator[bytes]:
        yield first
        async for piece in stream:
            yield piece

    return whole()
