"""ArviZ's figures for each entry of a variable, read a few columns at a time."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from rahmc_core.diagnostics import constants
from rahmc_core.diagnostics.schema import VariableSummary
from rahmc_core.spec.layout import Variable
from rahmc_core.targets.circles import TURN, wrapped

# (name, first, last) -> those columns of the flattened variable, shaped (chain, draw, column).
Read = Callable[[str, int, int], np.ndarray]
Figures = dict[str, np.ndarray]
Ends = tuple[np.ndarray, np.ndarray]  # of each entry's circle

_QUANTILES = {"q5": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_NAMES = (*VariableSummary.model_fields, "frozen_chains", "drifts", "piled")


def columns_of(
    variable: Variable, draws: int, read: Read
) -> Iterator[tuple[slice, np.ndarray, Ends | None]]:
    """Some entries at a time: which, their draws shaped (chain, draw, entry), and their ends."""
    size, stride = math.prod(variable.shape), max(constants.NUMBERS_PER_READ // max(draws, 1), 1)
    ends = [np.broadcast_to(end, variable.shape).ravel() for end in variable.periodic or ()]
    for first in range(0, size if draws else 0, stride):
        entries = slice(first, min(first + stride, size))
        own = (ends[0][entries], ends[1][entries]) if ends else None
        yield entries, read(variable.name, first, entries.stop), own


def figures_of(variable: Variable, draws: int, read: Read, islands: int | None = None) -> Figures:
    """Flat arrays, NaN where a figure does not exist. `draws` counts those of all chains."""
    figures = {name: np.full(math.prod(variable.shape), np.nan) for name in _NAMES}
    for entries, columns, ends in columns_of(variable, draws, read):
        pooled = columns.reshape(draws, -1).astype(float, copy=False)
        for name, values in moments(pooled, ends).items():
            figures[name][entries] = values
        if ends:
            columns = _around_mean(pooled, ends)[2].reshape(columns.shape)
        for index, column in enumerate(np.moveaxis(columns, -1, 0), entries.start):
            for name, value in series_figures(np.ascontiguousarray(column, float), islands).items():
                figures[name][index] = value
    return figures


def moments(draws: np.ndarray, ends: Ends | None) -> Figures:
    """The mean, sd and quantiles of draws shaped (draw, entry).

    On a circle, quantiles run the way of the range and wrap into it: `q5` may be above `q95`.
    """
    with _quietly():
        offsets = np.ascontiguousarray(draws.T)
        mean, sd = offsets.mean(1), offsets.std(1, ddof=1)
        if ends:
            mean, sd, around = _around_mean(draws, ends)
            offsets = around.T
        quantiles = np.quantile(offsets, list(_QUANTILES.values()), axis=1)
        if ends:
            quantiles = ends[0] + (mean + quantiles - ends[0]) % (ends[1] - ends[0])
    return {"mean": mean, "sd": sd} | dict(zip(_QUANTILES, quantiles, strict=True))


def _around_mean(draws: np.ndarray, ends: Ends) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The circular mean and sd, and each draw's offset from that mean."""
    per_radian = (ends[1] - ends[0]) / TURN
    angles = (draws - ends[0]) / per_radian
    resultant = np.exp(1j * angles).mean(0)
    return (
        ends[0] + per_radian * (np.angle(resultant) % TURN),
        per_radian * np.sqrt(-2 * np.log(abs(resultant).clip(1e-300, 1))),
        per_radian * wrapped(angles - np.angle(resultant), np.array(True)),
    )


def series_figures(draws: np.ndarray, islands: int | None) -> dict[str, float]:
    """How one scalar's draws, shaped (chain, draw), mix."""
    if draws.shape[1] < constants.FEWEST_DRAWS or not np.isfinite(draws).all():
        return {}
    with _quietly():
        figures: dict[str, float] = {"frozen_chains": int((np.ptp(draws, axis=1) == 0).sum())}
        # ArviZ gives a constant a perfect ESS; rounding makes some constants wobble.
        if np.ptp(draws) <= 1e-14 * abs(draws.mean()):
            return figures
        # ArviZ takes a range under 1e-15 for a constant, whatever the units.
        standard = (draws - draws.mean()) / np.ptp(draws)
        figures |= {"drifts": _drifts(standard), "piled": _piled(draws)}
        return figures | _mixing(standard, np.ptp(draws), islands)


@contextmanager
def _quietly() -> Iterator[None]:
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def indicator_figures(inside: np.ndarray, islands: int | None = None) -> tuple[float, float]:
    """R-hat and ESS of a variable that is 0 or 1, for which ranks add nothing."""
    if inside.shape[1] < constants.FEWEST_DRAWS or inside.all() or not inside.any():
        return np.nan, np.nan
    with _quietly():
        values = inside.astype(float)
        return _r_hat(values, islands, "split"), float(_arviz().ess(values, method="mean"))


def _mixing(draws: np.ndarray, unit: float, islands: int | None) -> dict[str, float]:
    stats = _arviz()
    return {
        "mcse_mean": unit * stats.mcse(draws, method="mean"),
        "ess_bulk": stats.ess(draws, method="bulk"),
        "ess_tail": stats.ess(draws, method="tail", prob=(0.05, 0.95)),
        "r_hat": _r_hat(draws, islands, "rank"),
    }


def _r_hat(draws: np.ndarray, islands: int | None, method: str) -> float:
    """Nested (Margossian and others, 2024) where several chains make an island."""
    chains, half = len(draws), draws.shape[1] // 2
    if islands and islands < chains:
        return float(_arviz().rhat_nested(draws, np.arange(chains) % islands, method=method))
    # ArviZ gives no R-hat for a lone chain, so its halves stand in for two.
    return float(
        _arviz().rhat(draws if chains > 1 else draws[0, : 2 * half].reshape(2, half), method=method)
    )


def _drifts(draws: np.ndarray) -> bool:
    """Whether squared displacement still grows with the lag, as in a random walk."""
    count = draws.shape[1]
    if count < 100:
        return False
    near, far = (
        np.median(np.abs(draws[:, lag:] - draws[:, :-lag])) for lag in (count // 50, count // 2)
    )
    return bool(far > 2.5 * near > 0)


def _piled(draws: np.ndarray) -> float:
    """The share of draws that differ from the least or the greatest only in the last digits."""
    if np.array_equal(draws, draws.astype(np.int32)):  # whole numbers do rest on their bounds
        return 0.0
    shares = [0.0]
    for end in (draws.min(), draws.max()):
        near = abs(draws - end) <= min(
            constants.LAST_DIGITS * abs(end) + 1e-290, 1e-6 * np.ptp(draws)
        )
        # One long stay at one point is a matter of mixing.
        if np.count_nonzero(near[:, 1:] > near[:, :-1]) > 4 or len(np.unique(draws[near])) > 2:
            shares.append(near.mean())
    return max(shares)


def _arviz() -> Any:
    # Workers import this package too, and have no use for a second's worth of SciPy.
    from arviz_stats.base import array_stats

    return array_stats
