"""Chooses the reader for a file, by its content."""

import io
import zipfile
from collections.abc import Collection
from pathlib import PurePath
from typing import Any

import numpy as np

from rahmc_service.datafiles import columnar, packed, summaries, workbooks
from rahmc_service.datafiles.arrays import NPY, Archive, json_source
from rahmc_service.datafiles.catalogues import catalogue_table
from rahmc_service.datafiles.errors import FileError
from rahmc_service.datafiles.fits import FITS, fits_source
from rahmc_service.datafiles.layout import SAMPLE_ROWS, find_table, table_in
from rahmc_service.datafiles.names import match_names
from rahmc_service.datafiles.numbers import is_missing
from rahmc_service.datafiles.parquet import PARQUET, parquet_source
from rahmc_service.datafiles.rows import split_rows
from rahmc_service.datafiles.source import Options, Source
from rahmc_service.datafiles.tables import table_source
from rahmc_service.datafiles.text import decode, parse_json
from rahmc_service.datafiles.typed import refuse_rows

# Characters. A shorter text is read sooner than Arrow is loaded.
_LONG = 500_000
_MASK = ".mask"


def open_source(content: bytes, filename: str, used: Collection[str], options: Options) -> Source:
    """For previews and jobs alike. `used` settles only which of two rows names the columns."""
    return _masked(_by_format(content, filename, used, options))


def _masked(source: Source) -> Source:
    """astropy writes the value under a mask as it is, and the mask as a column of its own."""
    places = {name: at for at, name in enumerate(source.names)}

    def read(at: int, labels: bool) -> Any:
        if (mask := places.get(source.names[at] + _MASK)) is not None:
            flags = np.array(source.read(mask, True))
            if flags.dtype == bool:
                refuse_rows(source.names[at], flags, "masked: drop the row or fill it in")
        return source.read(at, labels)

    return source._replace(read=read)


def _by_format(content: bytes, filename: str, used: Collection[str], options: Options) -> Source:
    content, filename = packed.unpacked(content, filename, options.max_bytes)
    path, zipped = PurePath(filename), content.startswith(packed.ZIP)
    if content.startswith(workbooks.OLD_EXCEL) or (zipped and _is_workbook(content)):
        rows, note = workbooks.sheet_rows(content, options)
        lines = {row.line: row.mark + ", ".join(row.cells).strip(", ") for row in rows}
        source = table_source(table_in(rows, used, options.columns), lines.__getitem__)
        return source._replace(notes=[note, *source.notes])
    if zipped or path.suffix.lower() == ".npz":
        return Archive(content, options.max_values).source()
    if content.startswith(NPY):
        return Archive.of_one(content, path.stem, options.max_values).source(options.columns)
    if content.startswith(PARQUET):
        return parquet_source(content, options)
    if content.startswith(FITS):
        return fits_source(content, options)
    # Numbers are the same in every legacy code page, and a misread name matches nothing.
    text = decode(content, fallback="cp1252")
    if path.suffix.lower() == ".json" or "".join(text[:100].split()).startswith(('{"', "[{")):
        return json_source(parse_json(text))
    if not options.columns and (table := catalogue_table(text)):
        return table_source(table, ["", *text.split("\n")].__getitem__)
    return (len(text) > _LONG and _quickly(text, used, options)) or _closely(text, used, options)


def _is_workbook(content: bytes) -> bool:
    try:
        return packed.is_workbook(zipfile.ZipFile(io.BytesIO(content)).namelist())
    except packed.DAMAGED:
        return False


def _closely(text: str, used: Collection[str], options: Options) -> Source:
    table = find_table(text, used, options.columns)
    return table_source(table, ["", *text.split("\n", max([0, *table.skipped]))].__getitem__)


def _quickly(text: str, used: Collection[str], options: Options) -> Source | None:
    """The first rows decide the layout and the types, and must come out the same in both ways."""
    lines = text[:_LONG].split("\n")[:-1][:SAMPLE_ROWS]
    try:
        table = find_table("\n".join(lines), used, options.columns)
        head = table_source(table, ["", *lines].__getitem__)
        places = match_names(head.names, used, ()).values() if used else range(len(head.names))
        firsts = {at: head.read(at, True) for at in places}
        ending = text[-10_000:].rstrip("\n").rpartition("\n")[2]
        last = list(split_rows([ending], table.separator, True))
    except FileError:
        return None
    if any(summaries.may_sum_up(row, table.rows) for row in last):
        return None
    if any(name.endswith(_MASK) for name in head.names):
        return None
    types = {at: type(values[0]) for at, values in firsts.items()}
    if not types or bool in types.values() or table.has_row_names:
        return None
    start = sum(map(len, lines[: table.rows[0].line - 1])) + table.rows[0].line - 1
    columns = columnar.plain_columns(text[start:], table, types)
    if not columns or any(columns[at][: len(own)] != own for at, own in firsts.items()):
        return None
    labels = {label for at in columns if types[at] is str for label in set(columns[at])}
    if any(is_missing(label) or label != label.strip() or label in head.names for label in labels):
        return None

    def read(at: int, as_labels: bool) -> list[object]:
        return columns[at] if as_labels or types[at] is not str else head.read(at, False)

    return head._replace(read=read, rows=len(next(iter(columns.values()))))
