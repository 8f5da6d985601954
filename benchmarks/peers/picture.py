"""The headline picture: each sampler's time to the right weights."""

from math import inf, nan
from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.peers.race import TOLERANCE
from benchmarks.peers.tables import TITLES, Results

_COLOURS = ["#0b5cad", "#d55e00", "#009e73", "#cc79a7", "#b58900", "#666666"]
_MARKERS = "osD^vP"


def draw(results: Results, path: Path) -> None:
    figure = Figure((8, 3.6), layout="constrained")
    timed, late = figure.subplots(1, 2, sharey=True, width_ratios=[5, 1])
    targets = list(results["rahmc"])
    for index, (sampler, found) in enumerate(results.items()):
        style = {"color": _COLOURS[index], "marker": _MARKERS[index], "s": 45 if index else 110}
        times = [found[target]["seconds"] or nan for target in targets]
        timed.scatter(times, range(len(targets)), label=TITLES[sampler], zorder=3, **style)
        missed = [row for row, target in enumerate(targets) if not found[target]["seconds"]]
        late.scatter([index] * len(missed), missed, zorder=3, **style)
    runs = [run for found in results.values() for run in found.values()]
    cap, quickest = min(run["cap"] for run in runs), min(run["seconds"] or inf for run in runs)
    timed.set(
        xscale="log", xlim=(min(quickest, cap) / 1.5, 1.2 * cap), ylim=(len(targets) - 0.5, -0.5)
    )
    timed.set_xlabel(
        f"CPU seconds until every mode's weight is within {TOLERANCE}, compilation aside"
    )
    timed.set_yticks(range(len(targets)), targets)
    timed.xaxis.set_major_formatter("{x:g}")
    late.set(xticks=[], xlim=(-0.5, len(results)), xlabel=f"not in {cap:g} s")
    for axes in (timed, late):
        axes.grid(axis="y", color="0.9")
        axes.tick_params(left=False)
        axes.spines[["left", "top", "right"]].set_visible(False)
    figure.legend(
        loc="outside upper center", ncols=6, frameon=False, handletextpad=0, columnspacing=1
    )
    figure.savefig(path, dpi=130)
