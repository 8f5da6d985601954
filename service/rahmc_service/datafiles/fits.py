"""The tables of FITS files."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from rahmc_service.datafiles.errors import FileError, NotNumbersError, quoted
from rahmc_service.datafiles.source import Options, Source, chosen_sheet, several_sheets
from rahmc_service.datafiles.typed import refuse_gaps, typed_values

FITS = b"SIMPLE  ="


def fits_source(content: bytes, options: Options) -> Source:
    """Of the only table, or of the extension that `sheet` names."""
    try:
        from astropy.io import fits  # slow to load
    except ImportError:
        raise FileError(
            "is a FITS file, which needs astropy: install that, or save the table as CSV"
        ) from None

    with _reading():
        extensions = list(fits.open(io.BytesIO(content)))[1:]
        names = [own.name or str(number) for number, own in enumerate(extensions, 1)]
        kinds = fits.BinTableHDU, fits.TableHDU
        tables = [at for at, own in enumerate(extensions) if isinstance(own, kinds)]
        at = _chosen(names, tables, options.sheet)
        table = extensions[at]
        columns, rows = table.columns.names, len(table.data)
    if not rows:
        raise FileError(f"has no rows in its table {quoted(names[at])}")

    def read(at: int, labels: bool) -> Any:
        with _reading():
            return typed_values(columns[at], _array(table, at), labels)

    return Source(columns, read, rows, notes=[f"The table is {names[at]!r}."])


def _chosen(names: list[str], tables: list[int], sheet: str | None) -> int:
    if not tables:
        raise FileError("is a FITS file with no table: save an image's pixels with numpy.save")
    if not sheet:
        if len(tables) > 1:
            raise several_sheets("tables", [names[at] for at in tables])
        return tables[0]
    if (at := chosen_sheet(names, sheet)) not in tables:
        raise FileError(f"has no table in its extension {quoted(sheet)}: choose another")
    return at


def _array(table: Any, at: int) -> np.ndarray:
    """astropy gives a number for each of the format's ways to say that a value is missing."""
    column = table.columns[at]
    if column.format.lstrip("0123456789").startswith(("P", "Q")):
        raise NotNumbersError(
            f"column {quoted(column.name)} holds lists of varying length: give it a fixed length"
        )
    stored = table.data.view(np.ndarray)[table.data.dtype.names[at]]
    if stored.dtype.kind == "S":  # text, or any column of an ASCII table
        nulls = [b"", str(column.null or "").strip().encode()]
        refuse_gaps(column.name, np.isin(np.strings.strip(stored), nulls))
    array = np.asarray(table.data.field(at))
    if column.format.endswith("L"):
        refuse_gaps(column.name, stored == 0)
    elif stored.dtype.kind in "iu" and isinstance(column.null, int):
        refuse_gaps(column.name, stored == column.null)
        if array.dtype.kind == "u":  # astropy writes the null of these without their offset
            refuse_gaps(column.name, array == column.null)
    return np.strings.rstrip(array) if array.dtype.kind in "SU" else array


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except FileError:
        raise
    except Exception as error:  # astropy has no one kind for a damaged file
        raise FileError(f"is not a whole FITS file ({error!s:.100}): write it again") from None
