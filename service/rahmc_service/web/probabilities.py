"""The probability of each value of the integer variables. It runs in side processes."""

from itertools import islice
from typing import Any

import numpy as np

from rahmc_service.web.entries import Coords, Entry, entries_of
from rahmc_service.web.plots import Stored

Json = dict[str, Any]

_ENTRIES_ON_A_PAGE = 10
_LIKELIEST = 12  # values of one entry


def page_of(stored: Stored, coords: Coords, page: int) -> Json:
    """From the draws on show, so that it follows the choice of a mode."""
    integers = [
        variable
        for variable in stored.array.variables.values()
        if variable.dtype == "int64" and variable.role in ("parameter", "derived")
    ]
    integers.sort(key=lambda variable: len(variable.shape))  # a count before its indicators
    first, on_show = page * _ENTRIES_ON_A_PAGE, stored.on_show()
    entries = list(islice(entries_of(integers, coords), first, first + _ENTRIES_ON_A_PAGE + 1))
    return {
        "rows": [_row(e, stored.values(e)[on_show]) for e in entries[:_ENTRIES_ON_A_PAGE]],
        "more": len(entries) > _ENTRIES_ON_A_PAGE,
    }


def _row(entry: Entry, draws: np.ndarray) -> Json:
    values, counts = np.unique(draws[~np.isnan(draws)], return_counts=True)
    listed = np.sort(np.argsort(-counts, kind="stable")[:_LIKELIEST])
    total = max(counts.sum(), 1)
    return entry.described() | {
        "values": values[listed].tolist(),
        "probabilities": (counts[listed] / total).tolist(),
        "rest": float((counts.sum() - counts[listed].sum()) / total),
    }
