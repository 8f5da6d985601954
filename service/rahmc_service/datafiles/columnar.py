"""What Arrow reads: Parquet files, and long tables of plain text."""

import io
import re
from typing import Any

import numpy as np

from rahmc_service.datafiles.errors import FileError, NotNumbersError, quoted
from rahmc_service.datafiles.layout import Table
from rahmc_service.datafiles.numbers import DATES
from rahmc_service.datafiles.packed import too_large
from rahmc_service.datafiles.rows import ONE_COLUMN, SPACES
from rahmc_service.datafiles.source import Options, Source

PARQUET = b"PAR1"


def parquet_source(content: bytes, options: Options) -> Source:
    import pyarrow
    from pyarrow import parquet

    try:
        names = parquet.read_schema(io.BytesIO(content)).names
        # Repeated text stays packed.
        file = parquet.ParquetFile(io.BytesIO(content), read_dictionary=names)
    except (pyarrow.ArrowException, OSError, KeyError):
        raise FileError("is not a whole Parquet file: write it again") from None
    groups = [file.metadata.row_group(at) for at in range(file.num_row_groups)]
    values = sum(g.column(at).num_values for g in groups for at in range(g.num_columns))
    if max(8 * values, sum(group.total_byte_size for group in groups)) > options.max_bytes:
        raise too_large(options.max_bytes)

    def read(at: int, labels: bool) -> Any:
        try:
            column = file.read([names[at]], use_threads=False).column(0)
        except (pyarrow.ArrowException, OSError):
            raise FileError(f"column {quoted(names[at])} is damaged: write it again") from None
        return _values(column, names[at], labels)

    return Source(names, read, file.metadata.num_rows)


def _values(column: Any, name: str, labels: bool) -> list[Any]:
    from pyarrow import types

    place, kind = f"column {quoted(name)}", column.type
    if types.is_temporal(kind) and not labels:
        raise NotNumbersError(f"{place} holds dates: {DATES}")
    if (gaps := column.is_null(nan_is_null=True).to_numpy(zero_copy_only=False)).any():
        raise FileError(
            f"{place}, row {gaps.argmax() + 1}: the value is missing: drop the row or fill it in"
        )
    if types.is_decimal(kind):
        return list(map(float, column.to_pylist()))
    if types.is_integer(kind) or types.is_floating(kind) or types.is_boolean(kind):
        if not (finite := np.isfinite(array := column.to_numpy(zero_copy_only=False))).all():
            raise FileError(f"{place}, row {finite.argmin() + 1}: the value is infinite")
        return array.tolist()
    if not labels:
        raise NotNumbersError(f"{place} holds no plain numbers: use it only as an index")
    return [str(value) for value in column.to_numpy(zero_copy_only=False)]


def plain_columns(body: str, head: Table, types: dict[int, type]) -> dict[int, list[Any]] | None:
    """These columns of all the rows that follow a header; None if any line needs a closer look."""
    import pyarrow
    from pyarrow import csv

    body = body.rstrip("\n")
    if any(mark in body for mark in ("#", "%", "!", "//", "\\")) or head.separator == "&":
        return None
    if head.separator == SPACES and ("  " in body or "\n " in body or "\t" in body):
        body = re.sub(r" ?\n ?", "\n", re.sub(r"[ \t]+", " ", body)).strip(" ")
    names = list(map(str, range(len(head.rows[0].cells))))
    kinds = {int: pyarrow.int64(), float: pyarrow.float64(), str: pyarrow.string()}
    try:
        found = csv.read_csv(
            pyarrow.BufferReader(body.encode()),
            csv.ReadOptions(column_names=names, use_threads=False),
            csv.ParseOptions(delimiter=head.separator.replace(ONE_COLUMN, "\x01")),
            csv.ConvertOptions(
                column_types={str(at): kinds[kind] for at, kind in types.items()},
                include_columns=list(map(str, types)),
                null_values=[],
            ),
        )
    except pyarrow.ArrowException:
        return None
    arrays = {at: found[str(at)].to_numpy(zero_copy_only=False) for at in types}
    finite = all(np.isfinite(arrays[at]).all() for at, kind in types.items() if kind is float)
    if not finite or found.num_rows != body.count("\n") + 1:
        return None
    return {at: array.tolist() for at, array in arrays.items()}
