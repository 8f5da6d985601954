"""Long tables of plain text, which Arrow reads quickly."""

import re
from typing import Any

import numpy as np

from rahmc_service.datafiles.layout import Table
from rahmc_service.datafiles.rows import ONE_COLUMN, SPACES
from rahmc_service.datafiles.summaries import CENTRAL, central_label


def plain_columns(body: str, head: Table, types: dict[int, type]) -> dict[int, list[Any]] | None:
    """These columns of all the rows that follow a header; None if any line needs a closer look."""
    import pyarrow
    from pyarrow import compute, csv

    body = body.rstrip("\n")
    if any(mark in body for mark in ("#", "%", "!", "//", "\\")) or head.separator == "&":
        return None
    totals = compute.match_substring_regex([body], f"(?i){CENTRAL}")[0].as_py()
    if totals and not any(map(central_label, head.rows)):  # there it would be a usual value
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
