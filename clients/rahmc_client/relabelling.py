"""Draws mapped onto their solution's first mode, by the `relabelling` of a summary."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

Json = dict[str, Any]


def relabelled(draws: Mapping[str, np.ndarray], labels: np.ndarray, relabelling: Json) -> Json:
    """The variables that the relabelling moves. `labels` has each draw's mode."""
    given = [np.asarray(draws[name]) for name in relabelling["variables"]]
    sizes = [math.prod(own.shape[labels.ndim :]) for own in given]
    rows = [own.reshape(labels.size, size) for own, size in zip(given, sizes, strict=True)]
    values = np.hstack(rows, dtype=float)
    paths: list[list[int]] = [*relabelling["paths"], []]  # the last is for the label -1
    longest = max(map(len, paths))
    steps = np.array([path + [-1] * (longest - len(path)) for path in paths], int)
    for step in steps.T:
        for number, own in enumerate(relabelling["maps"]):
            chosen = step[labels.ravel()] == number
            values[chosen] = values[chosen][:, own["source"]] * own["sign"] + own["shift"]
    lower, period = np.array(relabelling["lower"]), np.array(relabelling["period"])
    angles = period > 0
    values[:, angles] = lower[angles] + (values[:, angles] - lower[angles]) % period[angles]
    parts = np.split(values, np.cumsum(sizes)[:-1], axis=1)
    return {
        name: (part if own.dtype.kind == "f" else part.round()).astype(own.dtype).reshape(own.shape)
        for name, own, part in zip(relabelling["variables"], given, parts, strict=True)
    }
