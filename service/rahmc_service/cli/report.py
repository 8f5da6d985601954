"""A summary as tables and a verdict, short enough to read whatever the model's size."""

import textwrap
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from rahmc_service.cli.figures import fixed, number, with_error
from rahmc_service.cli.terminal import say, say_table, shortened

Json = dict[str, Any]

_MAX_ROWS = 40
_FIRST_ROWS = 24
_WORST_ROWS = 5
_MAX_MODES = 12
_SIDE_BY_SIDE = 4
_WITHIN_MODE = 4  # of the figures
CONSTANTS = "Z is the marginal likelihood only if the density keeps all its constants."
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
        arrays = {
            key: np.broadcast_to(np.array(variable.get(key), float), shape) for key in _FIGURES
        }
        found += [
            Entry(name, position, {key: float(array[position]) for key, array in arrays.items()})
            for position in np.ndindex(shape)
        ]
    return found


def say_summary(summary: Json, everything: bool) -> None:
    if summary["draws"]:
        _say_estimates(summary, everything)
        _say_evidence(summary.get("evidence"))
        _say_search(summary.get("search"))
    say(verdict(summary), "bold green" if summary["converged"] else "bold red")
    if summary["stopped_by"]:
        say(_STOPPED[summary["stopped_by"]])
    say_warnings(summary["warnings"])


def say_warnings(warnings: list[Json]) -> None:
    for warning in warnings:
        text = f"- {warning['message']} ({warning['code']})"
        say(textwrap.fill(text, 80, subsequent_indent="  ", break_on_hyphens=False), "yellow")


def verdict(summary: Json) -> str:
    word = "Converged" if summary["converged"] else "Not converged"
    counts = [_count(len(summary["chains"]), "chain"), "of", _count(summary["draws"], "draw")]
    is_whole = summary["modes"] and summary.get("mode") is None
    modes = f", {_count(len(summary['modes']), 'mode')}" if is_whole else ""
    return f"{word}: {' '.join(counts)}{modes}."


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _say_estimates(summary: Json, everything: bool) -> None:
    modes, rows = summary["modes"], entries(summary)
    if summary.get("mode") is not None:
        weight = with_error(modes[0]["weight"], modes[0]["weight_mcse"], 3)
        log_z = with_error(modes[0]["log_z"], modes[0]["log_z_error"], 2)
        say(f"Mode {summary['mode']} alone: weight {weight}, log Z {log_z}.")
        _say_variables(rows, everything, _WITHIN_MODE)
        return
    if len(modes) > 1:
        _say_side_by_side(modes, everything)
        _say_modes(modes, everything)
        say("Over all modes. A mean may lie between them, where there is no mass.")
    _say_variables(rows, everything, len(_FIGURES))


def _say_side_by_side(modes: list[Json], everything: bool) -> None:
    modes = [mode for mode in modes[:_SIDE_BY_SIDE] if mode.get("variables")]
    if not modes:
        say("`rahmc summary ID --mode K` gives the estimates within one mode.")
        return
    columns = [entries(mode) for mode in modes]
    rows = [
        [shortened(row[0].label, 30), *(_mean_and_sd(entry.figures) for entry in row)]
        for row in list(zip(*columns, strict=True))[: None if everything else _FIRST_ROWS]
    ]
    header = ["mean +- sd", *(f"mode {m['index']} ({m['weight']:.1%})" for m in modes)]
    say_table(header, rows, left={0})
    if len(rows) < len(columns[0]):
        say(f"{len(rows)} of {len(columns[0])} rows; --all prints them all.")
    say()


def _mean_and_sd(figures: dict[str, float]) -> str:
    return " +- ".join(number(figures[key], figures["sd"], 2) for key in ("mean", "sd"))


def _say_evidence(evidence: Json | None) -> None:
    if not evidence:
        return
    log_z = with_error(evidence["log_z"], evidence["log_z_error"], 2)
    doubt = "" if evidence["reliable"] else f" Not reliable. {evidence['reason']}"
    say(textwrap.fill(f"log Z = {log_z}, by {evidence['method']}.{doubt}", 80))
    say(CONSTANTS)


def _say_search(search: Json | None) -> None:
    if not search:
        return
    optima = "1 optimum" if search["optima"] == 1 else f"{search['optima']} optima"
    text = f"Search: {optima} in {_count(search['descents'], 'descent')}"
    if trips := search["round_trips"]:
        text += f"; {_count(sum(trips), 'round trip')} of tempering"
    say(f"{text}.")


def _say_variables(rows: list[Entry], everything: bool, figures: int) -> None:
    shown = rows if everything or len(rows) <= _MAX_ROWS else _most_telling(rows)
    header = ["", *_FIGURES.values()][: 1 + figures]
    say_table(header, (_cells(row)[: 1 + figures] for row in shown), left={0})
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
        *(number(figures[key], figures["sd"]) for key in ("mean", "sd", "q5", "q95")),
        number(figures["mcse_mean"], digits=2),
        *(fixed(figures[key], 0) for key in ("ess_bulk", "ess_tail")),
        fixed(figures["r_hat"], 3),
    ]


def _say_modes(modes: list[Json], everything: bool) -> None:
    shown = modes if everything else modes[:_MAX_MODES]
    rows = [
        [
            mode["index"],
            fixed(mode["weight"], 3),
            fixed(mode["weight_mcse"], 3),
            with_error(mode.get("log_z"), mode.get("log_z_error"), 2),
            f"{min(mode['occupancy']):.2f}-{max(mode['occupancy']):.2f}",
            mode["switches"],
            _location(mode["location"]),
        ]
        for mode in shown
    ]
    say_table(
        ["mode", "weight", "mcse", "log Z", "by chain", "switches", "location"], rows, left={6}
    )
    if rest := modes[len(shown) :]:
        weight = sum(mode["weight"] for mode in rest)
        say(f"{len(rest)} more with a weight of {weight:.3f} in all; --all prints them.")
    say()


def _location(location: Json) -> str:
    parts = []
    for name, value in list(location.items())[:8]:
        numbers = " ".join(map(number, np.array(value, float).ravel()[:20]))
        parts.append(f"{name}=[{numbers}]" if np.ndim(value) else f"{name}={numbers}")
    return textwrap.shorten(" ".join(parts), 56, placeholder=" ...")
