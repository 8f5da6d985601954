"""One picture of a result: marginals and traces, a pair of parameters, and the modes' weights."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rahmc_client import Job
from rahmc_service.cli.report import Entry, Json, entries, verdict
from rahmc_service.cli.terminal import shortened

_ROWS = 4
_CHAINS = 8
_POINTS = 8000
_TRACE_POINTS = 500
_BARS = 20
_MAX_VALUES = 20_000_000
_STYLE: Any = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "font.size": 9,
    "text.parse_math": False,
}
_PAIRED = colormaps["tab20"](np.arange(20))
_MODE_COLOURS = np.concatenate([_PAIRED[::2], _PAIRED[1::2]])
_CHAIN_COLOURS = colormaps["Dark2"](np.arange(_CHAINS))


def save_plot(job: Job, summary: Json, title: str, path: Path) -> None:
    layout = job.layout()
    shown = _telling_entries(summary, layout)
    series, labels, start = _fetch(job, summary, layout, shown)
    with rc_context(_STYLE):
        figure = Figure(figsize=(12, 6.5), layout="constrained")
        figure.suptitle(f"{shortened(title, 70)}\n{verdict(summary)}", fontsize=12)
        left, right = figure.subfigures(1, 2, squeeze=False, width_ratios=[3, 2])[0]
        rows = left.subplots(len(shown), 2, squeeze=False, width_ratios=[2, 3])
        for (marginal, trace), (label, values) in zip(rows, series.items(), strict=True):
            _marginal(marginal, values, label)
            _trace(trace, values, start)
        rows[0, 0].set_title("Marginals by chain")
        rows[0, 1].set_title("Traces")
        rows[-1, 1].set_xlabel("draw")
        if len(summary["modes"]) > 1:
            pair, weights = right.subplots(2, 1, height_ratios=[2, 1])
            _weights(weights, summary["modes"])
        else:
            pair = right.subplots()
        _pair(pair, series, labels, summary["modes"])
        figure.savefig(path, dpi=130)


def _telling_entries(summary: Json, layout: Json) -> list[Entry]:
    """The first parameters that tell the modes apart, then the other ones, then `lp`."""
    parameters = {each["name"] for each in layout["variables"] if each["role"] == "parameter"}
    every = entries(summary)
    candidates = [entry for entry in every if entry.variable in parameters]
    places = [
        {name: np.array(value, float) for name, value in mode["location"].items()}
        for mode in summary["modes"][:_BARS]
    ]

    def rank(entry: Entry) -> tuple[bool, bool]:
        at = [place[entry.variable][entry.position] for place in places if entry.variable in place]
        sd = entry.figures["sd"]
        return not sd > 0, not (at and np.ptp(at) > sd)

    lp = [entry for entry in every if entry.variable == "lp" and "lp" not in parameters]
    return (sorted(candidates, key=rank) + lp)[:_ROWS]


def _fetch(
    job: Job, summary: Json, layout: Json, shown: list[Entry]
) -> tuple[dict[str, np.ndarray], np.ndarray | None, int]:
    """Each entry's draws, each draw's mode, and the first draw: a huge run gives its latest."""
    variables = {each["name"]: each for each in layout["variables"]}
    mode = "sample_stats.mode" if "sample_stats.mode" in variables else "mode"
    names = {entry.variable for entry in shown} | ({mode} if len(summary["modes"]) > 1 else set())
    chains = list(range(min(_CHAINS, len(summary["chains"]))))
    per_draw = len(chains) * sum(math.prod(variables[name]["shape"]) for name in names)
    start = max(0, summary["draws"] - max(_MAX_VALUES // per_draw, 100))
    draws = job.draws(sorted(names), chain=chains, start=start, stop=summary["draws"])
    series = {entry.label: draws[entry.variable][:, :, *entry.position] for entry in shown}
    return series, draws.get(mode) if len(summary["modes"]) > 1 else None, start


def _marginal(axes: Axes, values: np.ndarray, label: str) -> None:
    finite = values[np.isfinite(values)]
    low, high = np.quantile(finite, [0.002, 0.998]) if finite.size else (0.0, 0.0)
    margin = max(0.03 * (high - low), 1e-12 * abs(high)) or 0.5
    edges = np.linspace(low - margin, high + margin, 61)
    axes.stairs(np.histogram(finite, edges)[0] / len(values), edges, fill=True, color="0.85")
    for chain, colour in zip(values, _CHAIN_COLOURS, strict=False):
        axes.stairs(np.histogram(chain, edges)[0], edges, color=colour, linewidth=0.7)
    axes.set(ylabel=shortened(label, 24), yticks=[])
    axes.locator_params("x", nbins=4)


def _trace(axes: Axes, values: np.ndarray, start: int) -> None:
    kept = np.arange(0, values.shape[1], math.ceil(values.shape[1] / _TRACE_POINTS))
    for chain, colour in zip(values, _CHAIN_COLOURS, strict=False):
        axes.plot(start + kept, chain[kept], ".", color=colour, markersize=2, markeredgewidth=0)
    axes.margins(x=0.01)


def _pair(
    axes: Axes, series: dict[str, np.ndarray], labels: np.ndarray | None, modes: list[Json]
) -> None:
    named = list(series.items())
    (x_label, x), (y_label, y) = named[0], named[min(1, len(named) - 1)]
    kept = np.random.default_rng(0).permutation(x.size)[:_POINTS]
    if labels is None:
        colours = _CHAIN_COLOURS[kept // x.shape[1]]
    else:
        ranks = {mode["index"]: rank for rank, mode in enumerate(modes)}
        order = np.array([ranks.get(label, -1) for label in labels.ravel()[kept]])
        colours = _MODE_COLOURS[order % len(_MODE_COLOURS)]
    axes.scatter(x.ravel()[kept], y.ravel()[kept], s=7, c=colours, alpha=0.55, linewidths=0)
    axes.set(xlabel=shortened(x_label, 40), ylabel=shortened(y_label, 40))
    axes.set_title("Draws by chain" if labels is None else "Draws by mode")


def _weights(axes: Axes, modes: list[Json]) -> None:
    shown = modes[:_BARS]
    places = np.arange(len(shown))
    errors = [2 * (mode["weight_mcse"] or 0) for mode in shown]
    heights = [mode["weight"] for mode in shown]
    axes.bar(places, heights, yerr=errors, color=_MODE_COLOURS[places], capsize=3, alpha=0.8)
    for place, mode in zip(places, shown, strict=True):
        shares = mode["occupancy"][:_CHAINS]
        offsets = np.linspace(-0.3, 0.3, len(shares))
        axes.plot(place + offsets, shares, ".", color="0.2", markersize=3)
    axes.set_xticks(places, [str(mode["index"]) for mode in shown])
    heaviest = f" (the heaviest {_BARS} of {len(modes)})" if len(modes) > _BARS else ""
    axes.set(xlabel=f"mode{heaviest}", ylabel="weight")
    axes.set_title("Weights \u00b1 2 errors; dots are chains")
