"""The probability of each value of an integer variable."""

import numpy as np

from rahmc_core.diagnostics.columns import Read, columns_of
from rahmc_core.spec.layout import Variable

_MOST_VALUES = 100  # more are better read as quantiles


def probabilities(
    variable: Variable, counted: np.ndarray, read: Read
) -> list[dict[str, float]] | None:
    """For each entry, among the draws that `counted`, shaped (chain, draw), marks."""
    if variable.dtype == "float64" or not counted.any():
        return None
    shares = []
    for _, columns, _ in columns_of(variable, counted.size, read):
        for draws in columns[counted].T.astype(np.int64):
            values, counts = np.unique(draws, return_counts=True)
            if len(values) > _MOST_VALUES:
                return None
            shares.append(dict(zip(map(str, values), (counts / len(draws)).tolist(), strict=True)))
    return shares
