"""Drawing the corner plot."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from rahmc_client.plots.entries import Series
from rahmc_client.plots.lettering import lettering
from rahmc_client.plots.scales import GAP, Scale, scale_for

# Okabe and Ito's, with Tol's indigo, which colour-blind readers can tell apart. The page's too.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#332288"]
_OTHERS = "#9a9a9a"
_POINTS, _BINS = 6000, 48
# In inches. Beyond a few panels a side, they shrink, and fitting the margins takes too long.
_PANEL, _SMALL_PANEL, _MARGIN, _FEW_PANELS = 1.9, 1.25, 1.1, 8
_TRUTH: Any = {"color": "black", "linewidth": 0.8, "linestyle": "--"}
_STYLE: Any = {"font.size": 9, "text.parse_math": False, "text.usetex": False}
# Journals refuse Matplotlib's usual Type 3 fonts.
_SAVING: Any = {"pdf.fonttype": 42, "ps.fonttype": 42, "savefig.dpi": 200}


class _PaperFigure(Figure):
    def savefig(self, *arguments: Any, **options: Any) -> None:
        with rc_context(_SAVING):
            super().savefig(*arguments, **options)


class _Group(NamedTuple):
    label: str
    colour: str
    rows: np.ndarray


def corner_figure(
    series: Sequence[Series],
    modes: np.ndarray | None,
    weights: Mapping[int, float],
    only: int | None = None,
    converged: bool = True,
    noun: str = "mode",
) -> Figure:
    """`modes` has each draw's, and `weights` each mode's, heaviest first."""
    groups = _groups(len(series[0].values), modes, weights, only, noun)
    rows = np.concatenate([group.rows for group in groups])
    scales = [scale_for(own.values[rows], own.ends).including(own.truth) for own in series]
    places = [scale.place(own.values) for scale, own in zip(scales, series, strict=True)]
    truths = [s.place(np.array([own.truth]))[0] for s, own in zip(scales, series, strict=True)]
    size = len(series)
    with rc_context(_STYLE):
        figure, labels = _blank(size), [lettering(own) for own in series]
        for row in range(size):
            for column in range(row + 1):
                axes = figure.add_subplot(size, size, row * size + column + 1)
                if row == column:
                    _marginal(axes, places[row], scales[row], groups)
                else:
                    _scatter(axes, places[column], places[row], groups)
                    _dress(axes, "y", scales[row], None if column else labels[row])
                    if not np.isnan(truths[row]):
                        axes.axhline(truths[row], **_TRUTH)
                if not np.isnan(truths[column]):
                    axes.axvline(truths[column], **_TRUTH)
                _dress(axes, "x", scales[column], labels[column] if row == size - 1 else None)
        if size <= _FEW_PANELS:
            figure.align_labels()
        _legend(figure, groups, converged, beside=size == 1)
    return figure


def _blank(size: int) -> Figure:
    if size <= _FEW_PANELS:
        side = max(_PANEL * size + 0.8, 4.6)
        return _PaperFigure((side, side if size > 1 else 3.2), layout="constrained")
    side = _SMALL_PANEL * size + _MARGIN
    figure, margin = _PaperFigure((side, side)), _MARGIN / side
    figure.subplots_adjust(margin, margin, 0.99, 0.99, wspace=0.08, hspace=0.08)
    return figure


def _groups(
    count: int, modes: np.ndarray | None, weights: Mapping[int, float], only: int | None, noun: str
) -> list[_Group]:
    if modes is None or not weights:
        return [_Group("", COLOURS[0], np.arange(count))]
    colours = dict(zip((mode for mode in weights if mode >= 0), COLOURS, strict=False))
    if only is not None:
        colours = {only: colours.get(only, COLOURS[-1])}
    groups = [
        _Group(f"{noun} {mode}: {weights[mode]:.1%}", colour, np.flatnonzero(modes == mode))
        for mode, colour in colours.items()
    ]
    if only is None and (rest := [own for mode, own in weights.items() if mode not in colours]):
        label = f"{len(rest):,} other{'s' * (len(rest) > 1)}: {sum(rest):.1%}"
        groups.append(_Group(label, _OTHERS, np.flatnonzero(~np.isin(modes, list(colours)))))
    return groups


def _marginal(axes: Axes, places: np.ndarray, scale: Scale, groups: Sequence[_Group]) -> None:
    edges = scale.edges(_BINS)
    below = np.zeros(len(edges) - 1)
    for group in groups:
        above = below + np.histogram(np.nan_to_num(places[group.rows], nan=-1), edges)[0]
        axes.stairs(above, edges, baseline=below, fill=True, color=group.colour, linewidth=0)
        below = above
    axes.set(yticks=[], ylim=(0, 1.08 * below.max() or 1))
    axes.spines[["left", "top", "right"]].set_visible(False)
    if (missing := 1 - below.sum() / max(sum(len(group.rows) for group in groups), 1)) > 0.01:
        axes.set_title(f"{missing:.0%} lies off this axis", fontsize=7, color="0.4")


def _scatter(axes: Axes, x: np.ndarray, y: np.ndarray, groups: Sequence[_Group]) -> None:
    step = -(-sum(len(group.rows) for group in groups) // _POINTS) or 1
    # The others go beneath, and light modes on top, where they can be seen.
    for group in sorted(groups, key=lambda group: group.colour != _OTHERS):
        rows = group.rows[::step]
        style: Any = {"s": 4, "alpha": 0.45, "linewidths": 0, "rasterized": True}
        axes.scatter(x[rows], y[rows], color=group.colour, **style)


def _dress(axes: Axes, side: str, scale: Scale, label: Mapping[str, Any] | None) -> None:
    """Only the outer panels have a label and numbers."""
    axis, ticks = getattr(axes, f"{side}axis"), scale.ticks()
    crowded = side == "x" and sum(len(text) + 2 for _, text in ticks) > 24
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    numbers = [text.replace("-", "\N{MINUS SIGN}") if label else "" for _, text in ticks]
    axis.set_ticks([at for at, _ in ticks], numbers, **slant)
    getattr(axes, f"set_{side}lim")(0, scale.length)
    if label:
        axis.label.set(**label)
    band = axes.axvspan if side == "x" else axes.axhspan
    for number in range(1, len(scale.windows)):
        band(number * (1 + GAP) - GAP, number * (1 + GAP), color="0.92", linewidth=0, zorder=0)


def _legend(figure: Figure, groups: Sequence[_Group], converged: bool, beside: bool) -> None:
    handles = [Patch(color=group.colour, label=group.label) for group in groups if group.label]
    if handles or not converged:
        place: Any = "outside right upper" if beside else "upper right"
        title = None if converged else "Not converged"
        figure.legend(handles=handles, loc=place, frameon=False, title=title)
