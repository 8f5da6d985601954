"""Columns of files that state their own types: Parquet and FITS."""

from typing import Any

import numpy as np

from rahmc_service.datafiles.errors import FileError, NotNumbersError, quoted


def refuse_rows(name: str, flagged: Any, fault: str) -> None:
    """`flagged` has a truth value, or an array of them, for each row."""
    if np.any(flagged):
        row = np.nonzero(np.atleast_1d(flagged))[0][0] + 1
        raise FileError(f"column {quoted(name)}, row {row}: the value is {fault}")


def refuse_gaps(name: str, gaps: Any) -> None:
    refuse_rows(name, gaps, "missing: drop the row or fill it in")


def typed_values(name: str, array: np.ndarray, labels: bool) -> list[Any]:
    """Finite numbers, with the rows along the first axis; or, with `labels`, text too."""
    if array.dtype.kind == "f":
        array = array.astype(float)
        refuse_gaps(name, np.isnan(array))
        refuse_rows(name, np.isinf(array), "infinite")
    if array.dtype.kind in "biuf":
        return array.tolist()
    if not labels or array.ndim > 1 or array.dtype.kind == "c":
        raise NotNumbersError(
            f"column {quoted(name)} holds no plain numbers: use it only as an index"
        )
    return [own.decode(errors="replace") if type(own) is bytes else str(own) for own in array]
