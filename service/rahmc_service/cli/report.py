"""A summary as tables and a verdict, short enough to read whatever the model's size."""

import math
import textwrap
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from rahmc_service.cli.terminal import say, say_table, shortened

Json = dict[str, Any]

_MAX_ROWS = 40
_FIRST_ROWS = 24
_WORST_ROWS = 5
_MAX_MODES = 12
_FIGURES = {
    "mean": "mean",
    "sd": "sd",
    "q5": "5%",
    "q95": "95%",
    "mcse_mean": "mcse",
    "ess_bulk": "ess_bulk",
    "ess_tail": "ess_tail",
    "r_hat": "r_hat",
}
_STOPPED = {
    "goals_met": "Stopped because the goals were met.",
    "max_draws": "Stopped at max_draws, short of the goals.",
    "max_seconds": "Stopped at max_seconds, short of the goals.",
}


class Entry(NamedTuple):
    """One number of one variable."""

    variable: str
    position: tuple[int, ...]
    figures: dict[str, float]

    @property
    def label(self) -> str:
        index = ",".join(map(str, self.position))
        return f"{self.variable}[{index}]" if index else self.variable


def entries(summary: Json) -> list[Entry]:
    found = []
    for name, variable in summary["variables"].items():
        shape = np.shape(variable["mean"])
        arrays = {key: np.broadcast_to(np.array(variable[key], float), shape) for key in _FIGURES}
        found += [
            Entry(name, position, {key: float(array[position]) for key, array in arrays.items()})
            for position in np.ndindex(shape)
        ]
    return found


def say_summary(summary: Json, everything: bool) -> None:
    if summary["draws"]:
        _say_variables(entries(summary), everything)
        _say_modes(summary["modes"], everything)
    say(verdict(summary), "bold green" if summary["converged"] else "bold red")
    if summary["stopped_by"]:
        say(_STOPPED[summary["stopped_by"]])
    for warning in summary["warnings"]:
        text = f"- {warning['message']} ({warning['code']})"
        say(textwrap.fill(text, 80, subsequent_indent="  ", break_on_hyphens=False), "yellow")


def verdict(summary: Json) -> str:
    word = "Converged" if summary["converged"] else "Not converged"
    counts = [_count(len(summary["chains"]), "chain"), "of", _count(summary["draws"], "draw")]
    modes = f", {_count(len(summary['modes']), 'mode')}" if summary["modes"] else ""
    return f"{word}: {' '.join(counts)}{modes}."


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _say_variables(rows: list[Entry], everything: bool) -> None:
    shown = rows if everything or len(rows) <= _MAX_ROWS else _most_telling(rows)
    say_table(["", *_FIGURES.values()], map(_cells, shown), left={0})
    if len(shown) < len(rows):
        say(f"{len(shown)} of {len(rows)} rows: the first, and the worst by R-hat and ESS.")
        say("--all prints them all.")
    say()


def _most_telling(rows: list[Entry]) -> list[Entry]:
    seen: Counter[str] = Counter()
    ranks = []
    for row in rows:
        ranks.append(-1 if row.variable == "lp" else seen[row.variable])
        seen[row.variable] += 1
    r_hat, bulk, tail = (
        np.array([row.figures[key] for row in rows]) for key in ("r_hat", "ess_bulk", "ess_tail")
    )
    chosen = {
        *np.argsort(ranks, kind="stable")[:_FIRST_ROWS],
        *np.argsort(-r_hat, kind="stable")[:_WORST_ROWS],
        *np.argsort(np.fmin(bulk, tail), kind="stable")[:_WORST_ROWS],
    }
    return [rows[index] for index in sorted(chosen)]


def _cells(row: Entry) -> list[str]:
    figures = row.figures
    return [
        shortened(row.label, 70),
        *(_number(figures[key], figures["sd"]) for key in ("mean", "sd", "q5", "q95")),
        _number(figures["mcse_mean"], digits=2),
        *(_fixed(figures[key], 0) for key in ("ess_bulk", "ess_tail")),
        _fixed(figures["r_hat"], 3),
    ]


def _number(value: float, scale: float = math.nan, digits: int = 3) -> str:
    """To the place of the `digits`-th figure of `scale`, so that 1e6 +- 0.1 keeps its detail."""
    if not math.isfinite(value):
        return "-"
    if not 0 < scale < math.inf or scale < 1e-13 * abs(value):
        scale = abs(value) or 1.0
    places = digits - 1 - math.floor(math.log10(scale))
    if -6 <= places <= 7:
        return f"{value:z.{max(places, 0)}f}"
    extra = math.floor(math.log10(max(abs(value) / scale, 1)))
    return f"{value:.{digits - 1 + extra}e}"


def _fixed(value: float | None, places: int) -> str:
    return "-" if value is None or not math.isfinite(value) else f"{value:.{places}f}"


def _say_modes(modes: list[Json], everything: bool) -> None:
    if len(modes) < 2:
        return
    shown = modes if everything else modes[:_MAX_MODES]
    rows = [
        [
            mode["index"],
            _fixed(mode["weight"], 3),
            _fixed(mode["weight_mcse"], 3),
            f"{min(mode['occupancy']):.2f}-{max(mode['occupancy']):.2f}",
            mode["switches"],
            _location(mode["location"]),
        ]
        for mode in shown
    ]
    say_table(["mode", "weight", "mcse", "by chain", "switches", "location"], rows, left={5})
    if rest := modes[len(shown) :]:
        weight = sum(mode["weight"] for mode in rest)
        say(f"{len(rest)} more with a weight of {weight:.3f} in all; --all prints them.")
    say()


def _location(location: Json) -> str:
    parts = []
    for name, value in list(location.items())[:8]:
        numbers = " ".join(map(_number, np.array(value, float).ravel()[:20]))
        parts.append(f"{name}=[{numbers}]" if np.ndim(value) else f"{name}={numbers}")
    return textwrap.shorten(" ".join(parts), 56, placeholder=" ...")
