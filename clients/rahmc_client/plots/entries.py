"""Single numbers of variables: what to call them, and which to show."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

SHOWN = 4  # by default
MOST_SHOWN = 20


class Series(NamedTuple):
    label: str
    values: np.ndarray  # of all chains, end to end
    ends: tuple[float, float] | None = None  # of an angle's range
    name: str = ""  # of its variable
    place: tuple[int, ...] = ()
    is_markup: bool = False  # whether the user wrote the label, which may then hold LaTeX
    truth: float = np.nan


def label_of(
    name: str,
    place: Sequence[int],
    dims: Sequence[Any] | None,
    coords: Mapping[Any, Any],
    separator: str = ", ",
) -> str:
    """Such as `theta[leeds]`, or `theta[2]` on an axis with no labels."""
    axes = [coords.get(dim, ()) for dim in dims or [None] * len(place)]
    parts = [str(own[at] if at < len(own) else at) for at, own in zip(place, axes, strict=True)]
    return f"{name}[{separator.join(parts)}]" if parts else name


def most_telling(locations: np.ndarray, weights: np.ndarray, sd: np.ndarray) -> list[int]:
    """The entries in which the modes lie furthest apart; of those nearly as good, the first.

    `locations` has a row for each mode.
    """
    share = np.zeros_like(sd)
    if len(locations) > 1:
        with np.errstate(all="ignore"):
            centre = np.nansum(weights[:, None] * locations, axis=0)
            share = np.nansum(weights[:, None] * ((locations - centre) / sd) ** 2, axis=0)
    return np.argsort(-np.round(4 * np.minimum(share, 1)), kind="stable")[:SHOWN].tolist()
