"""What the plots show, in a size that does not grow with the job. It runs in side processes."""

import io
import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rahmc_client.plots.entries import Series
from rahmc_client.plots.scales import GAP, scale_for
from rahmc_core.runtime.statistics import stored_name
from rahmc_core.spec.layout import Layout
from rahmc_service.store import DrawArray
from rahmc_service.web.entries import Entry

Json = dict[str, Any]

TRACE_POINTS = 4000  # shared by the chains on show
PAIR_POINTS = 4000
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

    def values(self, entry: Entry, chains: range, draws: range) -> np.ndarray:
        """Shaped (chain, draw), with NaN for what cannot be plotted."""
        columns = slice(entry.column, entry.column + 1)
        values = self.array.read(entry.variable.name, chains, draws, columns)[..., 0].astype(float)
        return np.where((np.abs(values) < _LARGEST) & self.on_show(chains, draws), values, np.nan)

    def on_show(self, chains: range, draws: range) -> np.ndarray:
        modes = None if self.mode is None else self.statistic("mode", chains, draws)
        return np.ones((len(chains), len(draws)), bool) if modes is None else modes == self.mode

    def statistic(self, name: str, chains: range, draws: range) -> np.ndarray | None:
        variables = self.array.variables
        name = stored_name(Layout(dimension=0, variables=list(variables.values())), name)
        return self.array.read(name, chains, draws)[..., 0] if name in variables else None


def thinned(draws: int, most: int) -> range:
    """Evenly spaced draws, at most `most`, but one even if `most` is 0."""
    step = math.ceil(draws / max(most, 1))
    # A chain may change mode at almost every draw, and an even step would then show one mode.
    return range(0, draws, step | 1)


def pair(stored: Stored, x: Entry, y: Entry) -> Json:
    chains = range(0, stored.chains, math.ceil(stored.chains / PAIR_POINTS))
    draws = thinned(stored.draws, PAIR_POINTS // len(chains))
    modes, diverging = (stored.statistic(name, chains, draws) for name in ("mode", "diverging"))
    return {
        "x": x.described() | {"values": stored.values(x, chains, draws).ravel().tolist()},
        "y": y.described() | {"values": stored.values(y, chains, draws).ravel().tolist()},
        "modes": None if modes is None else modes.ravel().tolist(),
        "diverging": [] if diverging is None else np.flatnonzero(diverging).tolist(),
        "total": stored.chains * stored.draws,
    }


def corner(stored: Stored, entries: Sequence[Entry], summary: bytes, file_format: str) -> bytes:
    from rahmc_client.plots.figure import corner_figure  # Matplotlib is slow to load

    judged, chains, whole = json.loads(summary), range(stored.chains), stored._replace(mode=None)
    draws = thinned(stored.draws, COUNTED_DRAWS // stored.chains)
    series = [Series(e.label, whole.values(e, chains, draws).ravel(), e.ends) for e in entries]
    weights = {mode["index"]: mode["weight"] for mode in judged["modes"]}
    modes = stored.statistic("mode", chains, draws)
    labels, only = None if modes is None else modes.ravel(), stored.mode
    figure = corner_figure(
        series, labels, weights, only if only in weights else None, judged["converged"]
    )
    figure.savefig(file := io.BytesIO(), format=file_format, dpi=200)
    return file.getvalue()


def by_chain(stored: Stored, entry: Entry, shown: range) -> Json:
    """The trace, histogram and ranks of each chain in `shown`. Ranks are among all chains."""
    every = range(stored.chains)
    counted = thinned(stored.draws, COUNTED_DRAWS // stored.chains)
    values = stored.values(entry, every, counted)
    modes = stored.statistic("mode", shown, counted)
    on_show, ranks = stored.on_show(every, counted), _rank_bins(values)
    start, width, count = _bins(values[np.isfinite(values)], entry.variable.dtype != "float64")
    scale, ticks = scale_for(values, entry.ends), None
    if len(scale.windows) > 1 or scale.turn:
        values, ticks = scale.place(values), scale.ticks()
        start, width, count = 0.0, scale.length / _BROKEN_BINS, _BROKEN_BINS
    with np.errstate(over="ignore"):
        bins = np.floor((values - start) / width)
    inside = (bins >= 0) & (bins < count)
    bins = np.where(inside, bins, 0).astype(int)

    traced = thinned(stored.draws, TRACE_POINTS // len(shown))
    traces, traced_modes = (
        stored.values(entry, shown, traced),
        stored.statistic("mode", shown, traced),
    )

    def panel(row: int, chain: int) -> Json:
        own = inside[chain]
        return {
            "chain": chain,
            "trace": traces[row].tolist(),
            "trace_modes": None if traced_modes is None else traced_modes[row].tolist(),
            "histogram": _tally(bins[chain, own], None if modes is None else modes[row, own]),
            "ranks": np.bincount(ranks[chain, on_show[chain]], minlength=_RANK_BINS).tolist(),
        }

    return {
        "entry": entry.described(),
        "draws": stored.draws,
        "trace_step": traced.step,
        "counted_step": counted.step,
        "counted": len(counted),
        "ticks": ticks,
        "gaps": [[n * (1 + GAP) - GAP, n * (1 + GAP)] for n in range(1, len(scale.windows))],
        "bin_start": start,
        "bin_width": width,
        "pooled": (np.bincount(bins[inside], minlength=count) / stored.chains).tolist(),
        "left_out": int(on_show.sum() - inside.sum()),
        "chains": [panel(row, chain) for row, chain in enumerate(shown)],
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
    ranks[shuffled[np.argsort(values.ravel()[shuffled], kind="stable")]] = np.arange(values.size)
    bins = ranks * _RANK_BINS // max(np.count_nonzero(~np.isnan(values)), 1)  # NaN sorts last
    return bins.clip(max=_RANK_BINS - 1).reshape(values.shape)


def _tally(bins: np.ndarray, modes: np.ndarray | None) -> list[tuple[int, int | None, int]]:
    """(bin, mode, count), in that order, for each pair that occurs."""
    pairs = np.stack([bins, np.zeros_like(bins) if modes is None else modes], axis=1)
    found, counts = np.unique(pairs, axis=0, return_counts=True)
    return [
        (place, None if modes is None else mode, count)
        for (place, mode), count in zip(found.tolist(), counts.tolist(), strict=True)
    ]
