"""The paper's energy-drift, trace and autocorrelation figures."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from benchmarks.paper.cases import DEFAULT, HMC, LONG_HMC, LONG_PAPER, PAPER
from benchmarks.paper.energy import Drift
from benchmarks.paper.results import Result
from benchmarks.paper.scores import autocorrelation

_BLUE, _ORANGE, _GREEN = "#0072b2", "#d55e00", "#009e73"
# RAHMC's lines are wider, since HMC's lie on top of them.
_LINES = {
    DEFAULT: (_GREEN, "-", 1.5),
    PAPER: (_BLUE, "-", 3),
    HMC: (_ORANGE, "-", 1.2),
    LONG_PAPER: (_BLUE, ":", 3),
    LONG_HMC: (_ORANGE, "--", 1.2),
}
_PATHS_SHOWN, _TRACED, _LAGS = 100, 1000, 10


def energy_figure(drifts: list[Drift]) -> Figure:
    figure = Figure((11, 3), layout="constrained")
    *panels, boxes = figure.subplots(1, len(drifts) + 1)
    for panel, (longest, gains) in zip(panels, drifts, strict=True):
        times = np.linspace(0, 1, gains.shape[1])
        shown = gains[:_PATHS_SHOWN]
        if (decades := int(np.log10(shown.max()))) > 1:
            stride = -(-decades // 6)
            panel.set_yscale("symlog")
            panel.set_yticks([0, *10.0 ** np.arange(stride, decades + 1, stride)])
        panel.plot(times, shown.T, color=_BLUE, linewidth=0.5, alpha=0.5)
        panel.set(title=f"T up to {longest:g}", xlabel="t / T")
    panels[0].set_ylabel("H(t) - H(0)")
    boxes.set_yscale("symlog")
    ends = [gains[:, -1] for _, gains in drifts]
    labels = [f"{longest:g}" for longest, _ in drifts]
    boxes.boxplot(ends, tick_labels=labels, flierprops={"marker": ".", "markersize": 2})
    boxes.set(title="H(T) - H(0)", xlabel="T up to")
    return figure


def trace_figure(results: list[Result]) -> Figure:
    """The first seed's last iterations, on each target in the plane."""
    planar = [result for result in results if result.case.target.dimension == 2]
    shape = len(planar), max(len(planar[0].scores), 1)
    figure = Figure((1.6 * shape[1], 1.65 * shape[0]), layout="constrained")
    grid = figure.subplots(*shape, squeeze=False)
    for panels, (case, by_method) in zip(grid, planar, strict=True):
        low, high = np.quantile(case.target.exact(_TRACED, seed=0), [0.005, 0.995], axis=0)
        across, up = np.transpose([low - (high - low) / 10, high + (high - low) / 10])
        for panel, scores in zip(panels, by_method.values(), strict=False):
            trace = scores.trace[0, -_TRACED:].T
            panel.plot(*trace, color="0.8", linewidth=0.2)
            panel.plot(*trace, ".", color=_BLUE, markersize=1.5)
            panel.set(xlim=across, ylim=up, xticks=[], yticks=[])
        panels[0].set_ylabel(case.label)
    for panel, method in zip(grid[0], planar[0].scores, strict=False):
        panel.set_title(method)
    return figure


def autocorrelation_figure(results: list[Result]) -> Figure:
    """Of the first coordinate, averaged over the seeds."""
    figure = Figure((max(2.75 * len(results), 7), 3), layout="constrained")
    panels = figure.subplots(1, len(results), sharey=True, squeeze=False)[0]
    for panel, (case, by_method) in zip(panels, results, strict=True):
        panel.axhline(0, color="0.8", linewidth=0.8)
        for method, (colour, style, width) in _LINES.items():
            if method in by_method:
                by_seed = [autocorrelation(trace[:, 0]) for trace in by_method[method].trace]
                means = np.mean(by_seed, 0)[: _LAGS + 1]
                panel.plot(means, style, color=colour, linewidth=width, label=method)
        panel.set(title=case.label, xlabel="lag", xticks=range(0, _LAGS + 1, 2))
    panels[0].set_ylabel("autocorrelation")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def save(figure: Figure, path: Path) -> None:
    """With a palette of few colours, to keep the file small."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=90)
    image = Image.open(buffer).convert("RGB")
    image.quantize(32, Image.Quantize.FASTOCTREE).save(path, optimize=True)
