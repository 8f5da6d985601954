"""Estimates from the draws in one mode."""

import math
from collections.abc import Sequence

import numpy as np

from rahmc_core.diagnostics import constants
from rahmc_core.diagnostics.columns import Read, columns_of, moments
from rahmc_core.diagnostics.schema import Estimates, ModeSummary
from rahmc_core.runtime.recording import strict
from rahmc_core.spec.layout import Variable


def leading(modes: Sequence[ModeSummary], variables: Sequence[Variable]) -> Sequence[ModeSummary]:
    """Those whose estimates the summary has room for."""
    entries = sum(math.prod(variable.shape) for variable in variables)
    return modes[: min(constants.MOST_ENTRIES // max(entries, 1), constants.MOST_MODES)]


def add_estimates(
    modes: Sequence[ModeSummary], variables: Sequence[Variable], labels: np.ndarray, read: Read
) -> None:
    """`labels` is shaped (chain, draw)."""
    members = [labels == mode.index for mode in modes]
    for mode in modes:
        mode.variables = {}
    for variable in variables if modes else ():
        figures = np.full((len(modes), len(Estimates.model_fields), *variable.shape), np.nan)
        flat = figures.reshape(*figures.shape[:2], -1)
        for entries, columns, ends in columns_of(variable, labels.size, read):
            for row, inside in enumerate(members):
                if inside.any():
                    own = moments(columns[inside].astype(float), ends)
                    flat[row, :, entries] = [own[name] for name in Estimates.model_fields]
        for mode, own_figures in zip(modes, figures, strict=True):
            assert mode.variables is not None
            named = zip(Estimates.model_fields, strict(own_figures), strict=True)
            mode.variables[variable.name] = Estimates(**dict(named))
