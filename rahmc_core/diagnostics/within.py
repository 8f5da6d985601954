"""Estimates from some of the draws, such as those in one mode."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from rahmc_core.diagnostics import constants
from rahmc_core.diagnostics.columns import Read, columns_of, moments
from rahmc_core.diagnostics.schema import Estimates, ModeSummary
from rahmc_core.runtime.recording import strict
from rahmc_core.spec.layout import Variable

_Row = TypeVar("_Row")


def leading(rows: Sequence[_Row], variables: Sequence[Variable]) -> Sequence[_Row]:
    """Those whose estimates the summary has room for."""
    entries = sum(math.prod(variable.shape) for variable in variables)
    return rows[: min(constants.MOST_ENTRIES // max(entries, 1), constants.MOST_MODES)]


def add_estimates(
    modes: Sequence[ModeSummary], variables: Sequence[Variable], labels: np.ndarray, read: Read
) -> None:
    """`labels` is shaped (chain, draw)."""
    found = estimates([labels == mode.index for mode in modes], variables, read)
    for mode, own in zip(modes, found, strict=True):
        mode.variables = own


def estimates(
    members: Sequence[np.ndarray], variables: Sequence[Variable], read: Read
) -> list[dict[str, Estimates]]:
    """For each of some masks, which are shaped (chain, draw)."""
    found: list[dict[str, Estimates]] = [{} for _ in members]
    for variable in variables if members else ():
        figures = np.full((len(members), len(Estimates.model_fields), *variable.shape), np.nan)
        flat = figures.reshape(*figures.shape[:2], -1)
        for entries, columns, ends in columns_of(variable, members[0].size, read):
            for row, inside in enumerate(members):
                if inside.any():
                    own = moments(columns[inside].astype(float), ends)
                    flat[row, :, entries] = [own[name] for name in Estimates.model_fields]
        for by_name, own_figures in zip(found, figures, strict=True):
            named = zip(Estimates.model_fields, strict(own_figures), strict=True)
            by_name[variable.name] = Estimates(**dict(named))
    return found
