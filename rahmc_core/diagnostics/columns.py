"""ArviZ's figures for each entry of a variable, read a few columns at a time."""

import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rahmc_core.diagnostics.schema import VariableSummary
from rahmc_core.model import Variable

# (name, first, last) -> those columns of the flattened variable, shaped (chain, draw, column).
Read = Callable[[str, int, int], np.ndarray]
Figures = dict[str, np.ndarray]

FEWEST_DRAWS = 4
_NUMBERS_PER_READ = 2**20
_QUANTILES = {"q5": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_NAMES = (*VariableSummary.model_fields, "frozen_chains", "drifts")


def figures_of(variable: Variable, draws: int, read: Read) -> Figures:
    """Flat arrays, NaN where a figure does not exist. `draws` counts those of all chains."""
    size = math.prod(variable.shape)
    figures = {name: np.full(size, np.nan) for name in _NAMES}
    stride = max(_NUMBERS_PER_READ // max(draws, 1), 1)
    for first in range(0, size if draws else 0, stride):
        columns = np.moveaxis(read(variable.name, first, min(first + stride, size)), -1, 0)
        for offset, column in enumerate(columns):
            for name, value in column_figures(np.ascontiguousarray(column, float)).items():
                figures[name][first + offset] = value
    return figures


def column_figures(draws: np.ndarray) -> dict[str, float]:
    """For one scalar's draws, shaped (chain, draw)."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        quantiles = np.quantile(draws, list(_QUANTILES.values()))
        figures = dict(zip(_QUANTILES, quantiles, strict=True))
        figures |= {"mean": draws.mean(), "sd": draws.std(ddof=1)}
        if draws.shape[1] < FEWEST_DRAWS or not np.isfinite(draws).all():
            return figures
        ranges = np.ptp(draws, axis=1)
        figures["frozen_chains"] = np.count_nonzero(ranges == 0)
        # ArviZ gives a constant a perfect ESS; rounding makes some constants wobble.
        if np.ptp(draws) <= 1e-14 * abs(figures["mean"]):
            return figures
        # ArviZ takes a range under 1e-15 for a constant, whatever the units.
        standard = (draws - figures["mean"]) / np.ptp(draws)
        return figures | _mixing(standard, np.ptp(draws)) | {"drifts": _drifts(standard)}


def indicator_figures(inside: np.ndarray) -> tuple[float, float]:
    """R-hat and ESS of a variable that is 0 or 1, for which ranks add nothing."""
    if inside.shape[1] < FEWEST_DRAWS or inside.all() or not inside.any():
        return np.nan, np.nan
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        values, stats = inside.astype(float), _arviz()
        return float(stats.rhat(_two_or_more(values), method="split")), float(
            stats.ess(values, method="mean")
        )


def _mixing(draws: np.ndarray, unit: float) -> dict[str, float]:
    stats = _arviz()
    return {
        "mcse_mean": unit * stats.mcse(draws, method="mean"),
        "ess_bulk": stats.ess(draws, method="bulk"),
        "ess_tail": stats.ess(draws, method="tail", prob=(0.05, 0.95)),
        "r_hat": stats.rhat(_two_or_more(draws)),
    }


def _two_or_more(draws: np.ndarray) -> np.ndarray:
    """ArviZ gives no R-hat for a lone chain, so its halves stand in for two."""
    half = draws.shape[1] // 2
    return draws if len(draws) > 1 else draws[0, : 2 * half].reshape(2, half)


def _drifts(draws: np.ndarray) -> bool:
    """Whether squared displacement still grows with the lag, as in a random walk."""
    count = draws.shape[1]
    if count < 100:
        return False
    near, far = (
        np.median(np.abs(draws[:, lag:] - draws[:, :-lag])) for lag in (count // 50, count // 2)
    )
    return bool(far > 2.5 * near > 0)


def _arviz() -> Any:
    # Workers import this package too, and have no use for a second's worth of SciPy.
    from arviz_stats.base import array_stats

    return array_stats


def strict(values: Any) -> Any:
    """Numbers for JSON, with None for those that are not finite."""
    return np.where(np.isfinite(values), values, np.array(None)).tolist()
