"""What a job's observations are known by. Only models of the same observations can be ranked."""

import hashlib
from collections.abc import Iterable, Mapping

import numpy as np

from rahmc_core.spec.base import Json


def digests(arrays: Iterable[tuple[str, Json]]) -> dict[str, str]:
    """Of each distinct array's values, under its name. Shapes, types and gaps do not count."""
    named: dict[str, str] = {}
    for name, array in arrays:
        values = np.ravel(np.array(array, float)) + 0.0  # which makes -0 into 0
        values = values[~np.isnan(values)]
        digest = hashlib.sha256(values.tobytes()).hexdigest()
        if values.size and digest not in named.values():
            named[f"{name} ({len(named) + 1})" if name in named else name] = digest
    return named


def any_observed(data: Mapping[str, Json]) -> dict[str, str]:
    """Where the code does not show which are observed. Lone numbers are more often a prior's."""
    return digests((name, values) for name, values in data.items() if _is_array(values))


def _is_array(values: Json) -> bool:
    try:
        return np.array(values, float).ndim > 0
    except (TypeError, ValueError):  # Stan's tuples
        return False
