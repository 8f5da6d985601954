"""What the plots show, in a size that does not grow with the job. It runs in side processes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rahmc_client.plots.scales import GAP, scale_for
from rahmc_core.runtime.statistics import stored_name
from rahmc_core.spec.layout import Layout
from rahmc_service.store import DrawArray
from rahmc_service.web.entries import Entry
from rahmc_service.web.solutions import Solved

Json = dict[str, Any]

TRACE_POINTS = 4000  # shared by the chains on show
PAIR_POINTS = 4000
CROSSES = 500  # divergences, which are thinned apart from the other points
COUNTED_DRAWS = 200_000  # for histograms
_BINS, _BROKEN_BINS = 50, 80
_RANK_BINS = 20
_LARGEST = 1e300  # differences of larger numbers overflow


class Stored(NamedTuple):
    """The draws that every chain has."""

    array: DrawArray
    chains: int
    draws: int
    mode: int | None = None  # whose draws alone are plotted
    solved: Solved | None = None  # with it, solutions take the place of modes

    def values(self, entry: Entry) -> np.ndarray:
        """Shaped (chain, draw), with NaN for what cannot be plotted."""
        if self.solved and (labels := self._statistic("mode")) is not None:
            variables = list(self.array.variables.values())
            values = self.solved.values(entry, labels, variables, self._read)
        else:
            values = self._read(entry.variable.name, entry.column, entry.column + 1)[..., 0]
        return np.where(np.abs(values) < _LARGEST, values.astype(float), np.nan)

    def modes(self) -> np.ndarray | None:
        labels = self._statistic("mode")
        return self.solved.numbers(labels) if self.solved and labels is not None else labels

    def on_show(self) -> np.ndarray:
        modes = None if self.mode is None else self.modes()
        return np.ones((self.chains, self.draws), bool) if modes is None else modes == self.mode

    def diverged(self) -> np.ndarray:
        """Of the draws on show."""
        flags = self._statistic("diverging")
        return self.on_show() & (False if flags is None else flags)

    def _statistic(self, name: str) -> np.ndarray | None:
        variables = self.array.variables
        name = stored_name(Layout(dimension=0, variables=list(variables.values())), name)
        return self._read(name, 0, 1)[..., 0] if name in variables else None

    def _read(self, name: str, first: int, last: int) -> np.ndarray:
        return self.array.read(name, range(self.chains), range(self.draws), slice(first, last))


def spread(wanted: np.ndarray, most: int, *, by_chain: bool = False) -> tuple[np.ndarray, int]:
    """About `most` of the wanted draws at an even step, and that step.

    The step runs on from one chain into the next, unless `by_chain`.
    """
    # A chain may change mode at almost every draw, and an even step would then show one mode.
    step = math.ceil(np.count_nonzero(wanted) / most) | 1
    counts = np.cumsum(wanted, axis=1 if by_chain else None).reshape(wanted.shape)
    return wanted & ((counts - 1) % step == 0), step


def pair(stored: Stored, x: Entry, y: Entry) -> Json:
    on_show, diverged, modes = stored.on_show(), stored.diverged(), stored.modes()
    (points, _), (crosses, _) = spread(on_show, PAIR_POINTS), spread(diverged, CROSSES)

    def axis(entry: Entry) -> Json:
        values = stored.values(entry)
        placed = {"values": values[points].tolist(), "crosses": values[crosses].tolist()}
        return entry.described() | placed

    return {
        "x": axis(x),
        "y": axis(y),
        "modes": None if modes is None else modes[points].tolist(),
        "diverged": int(diverged.sum()),
        "total": int(on_show.sum()),
    }


def where_divergent(stored: Stored, entries: Sequence[Entry]) -> list[Json]:
    """The two entries in which the divergences lie furthest out among the draws."""
    diverged, (usual, _) = stored.diverged(), spread(stored.on_show(), PAIR_POINTS)
    if not diverged.any():
        return []

    def offset(entry: Entry) -> float:
        values = stored.values(entry)
        ordered = np.sort(values[usual])
        below = np.searchsorted(ordered, values[diverged], "left").mean()
        above = len(ordered) - np.searchsorted(ordered, values[diverged], "right").mean()
        return float(abs(above - below))

    return [entry.described() for entry in sorted(entries, key=offset, reverse=True)[:2]]


def by_chain(stored: Stored, entry: Entry, shown: range) -> Json:
    """The trace, histogram and ranks of each chain in `shown`. Ranks are among all chains."""
    every, modes, on_show = stored.values(entry), stored.modes(), stored.on_show()
    counted, counted_step = spread(on_show, COUNTED_DRAWS, by_chain=True)
    traced, trace_step = spread(on_show[shown], TRACE_POINTS, by_chain=True)
    values, chains = every[counted], np.nonzero(counted)[0]
    ranks = _rank_bins(values)
    start, width, count = _bins(values[np.isfinite(values)], entry.variable.dtype != "float64")
    scale, ticks = scale_for(values, entry.ends), None
    if len(scale.windows) > 1 or scale.turn:
        values, ticks = scale.place(values), scale.ticks()
        start, width, count = 0.0, scale.length / _BROKEN_BINS, _BROKEN_BINS
    with np.errstate(over="ignore"):
        bins = np.floor((values - start) / width)
    inside = (bins >= 0) & (bins < count)
    bins = np.where(inside, bins, 0).astype(int)

    def panel(chain: int, draws: np.ndarray) -> Json:
        own = inside & (chains == chain)
        return {
            "chain": chain,
            "trace": every[chain, draws].tolist(),
            # A mode's draws are not evenly spaced.
            "trace_draws": None if stored.mode is None else np.flatnonzero(draws).tolist(),
            "trace_modes": None if modes is None else modes[chain, draws].tolist(),
            "histogram": _tally(bins[own], None if modes is None else modes[counted][own]),
            "ranks": np.bincount(ranks[chains == chain], minlength=_RANK_BINS).tolist(),
        }

    return {
        "entry": entry.described(),
        "draws": stored.draws,
        "trace_step": trace_step,
        "counted_step": counted_step,
        "counted": len(values) / stored.chains,
        "ticks": ticks,
        "gaps": [[n * (1 + GAP) - GAP, n * (1 + GAP)] for n in range(1, len(scale.windows))],
        "bin_start": start,
        "bin_width": width,
        "pooled": (np.bincount(bins[inside], minlength=count) / stored.chains).tolist(),
        "left_out": int((~inside).sum()),
        "chains": list(map(panel, shown, traced)),
    }


def _bins(values: np.ndarray, whole: bool) -> tuple[float, float, int]:
    """The first edge, the width and the number. Far tails are cut, or they would take all bins."""
    if not values.size:
        return 0.0, 1.0, 1
    low, high = np.quantile(values, [0.005, 0.995])
    reach = (high - low) / 2 or np.inf
    low, high = float(max(low - reach, values.min())), float(min(high + reach, values.max()))
    if whole:
        low, high = math.floor(low), math.ceil(high)
        width = math.ceil((high - low + 1) / _BINS)
        return low - 0.5, float(width), math.ceil((high - low + 1) / width)
    if high - low <= max(1e-13 * abs(low), 1 / _LARGEST):
        half = abs(low) / 100 or 0.5
        return low - 5 * half, 2 * half, 5
    # The least and the greatest value stand in the middle of the outer bins.
    step = (high - low) / (_BINS - 1)
    return low - step / 2, step, _BINS


def _rank_bins(values: np.ndarray) -> np.ndarray:
    # Ties fall at random, or a discrete variable would look as if its chains disagreed.
    shuffled = np.random.default_rng(0).permutation(values.size)
    ranks = np.empty(values.size, int)
    ranks[shuffled[np.argsort(values[shuffled], kind="stable")]] = np.arange(values.size)
    bins = ranks * _RANK_BINS // max(np.count_nonzero(~np.isnan(values)), 1)  # NaN sorts last
    return bins.clip(max=_RANK_BINS - 1)


def _tally(bins: np.ndarray, modes: np.ndarray | None) -> list[tuple[int, int | None, int]]:
    """(bin, mode, count), in that order, for each pair that occurs."""
    pairs = np.stack([bins, np.zeros_like(bins) if modes is None else modes], axis=1)
    found, counts = np.unique(pairs, axis=0, return_counts=True)
    return [
        (place, None if modes is None else mode, count)
        for (place, mode), count in zip(found.tolist(), counts.tolist(), strict=True)
    ]
