"""A summary as tables and a verdict, short enough to read whatever the model's size."""

import textwrap
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from rahmc_client.plots.entries import label_of
from rahmc_service.cli.figures import fixed, number, with_error
from rahmc_service.cli.probabilities import say_probabilities
from rahmc_service.cli.terminal import say, say_table, shortened

Json = dict[str, Any]
Label = Callable[[str, tuple[int, ...]], str]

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
    "max_calls": "Stopped at max_calls, short of the goals.",
}


class Entry(NamedTuple):
    """One number of one variable."""

    variable: str
    position: tuple[int, ...]
    label: str
    figures: dict[str, float]


def entries(summary: Json, label: Label) -> list[Entry]:
    found = []
    for name, variable in summary["variables"].items():
        shape = np.shape(variable["mean"])
        arrays = {
            key: np.broadcast_to(np.array(variable.get(key), float), shape) for key in _FIGURES
        }
        found += [
            Entry(name, at, label(name, at), {key: float(own[at]) for key, own in arrays.items()})
            for at in np.ndindex(shape)
        ]
    return found


def say_summary(summary: Json, everything: bool, layout: Json | None = None) -> None:
    """`layout` has the labels of entries."""
    dims = (
        {variable["name"]: variable["dims"] for variable in layout["variables"]} if layout else {}
    )

    def label(name: str, position: tuple[int, ...]) -> str:
        return label_of(name, position, dims.get(name), layout["coords"] if layout else {}, ",")

    if summary["draws"]:
        _say_estimates(summary, everything, label)
        say_probabilities(summary, everything, label)
    elif summary["modes"]:
        say("Modes found so far:")
        say("\n".join(_location(mode["location"]) for mode in summary["modes"][:_MAX_MODES]))
    _say_best(summary, everything, label)
    if summary["draws"]:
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
    if is_whole and _has_copies(summary):
        modes = f", {_count(len(summary['solutions']), 'solution')} in{modes[1:]}"
    return f"{word}: {' '.join(counts)}{modes}."


def _has_copies(summary: Json) -> bool:
    return any(solution["symmetry"] for solution in summary.get("solutions", ()))


def _count(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def _say_estimates(summary: Json, everything: bool, label: Label) -> None:
    modes, rows = summary["modes"], entries(summary, label)
    if summary.get("mode") is not None:
        weight = with_error(modes[0]["weight"], modes[0]["weight_mcse"], 3)
        log_z = with_error(modes[0]["log_z"], modes[0]["log_z_error"], 2)
        say(f"Mode {summary['mode']} alone: weight {weight}, log Z {log_z}.")
        _say_variables(rows, everything, _WITHIN_MODE)
        return
    if _has_copies(summary):
        solutions = {f"solution {n}": own for n, own in enumerate(summary["solutions"])}
        _say_side_by_side(solutions, everything, label)
        _say_solutions(summary["solutions"], everything)
        if everything:
            _say_modes(modes, everything)
    elif len(modes) > 1:
        _say_side_by_side({f"mode {mode['index']}": mode for mode in modes}, everything, label)
        _say_modes(modes, everything)
    if len(modes) > 1:
        say("Over all modes. A mean may lie between them, where there is no mass.")
    _say_variables(rows, everything, len(_FIGURES))


def _say_side_by_side(parts: Json, everything: bool, label: Label) -> None:
    """Of modes or solutions, by their titles."""
    parts = {
        title: own for title, own in list(parts.items())[:_SIDE_BY_SIDE] if own.get("variables")
    }
    if not parts:
        say("`rahmc summary ID --mode K` gives the estimates within one mode.")
        return
    columns = [entries(part, label) for part in parts.values()]
    rows = [
        [shortened(row[0].label, 30), *(_mean_and_sd(entry.figures) for entry in row)]
        for row in list(zip(*columns, strict=True))[: None if everything else _FIRST_ROWS]
    ]
    header = ["mean +- sd", *(f"{title} ({own['weight']:.1%})" for title, own in parts.items())]
    say_table(header, rows, left={0})
    if len(rows) < len(columns[0]):
        say(f"{len(rows)} of {len(columns[0])} rows; --all prints them all.")
    say()


def _mean_and_sd(figures: dict[str, float]) -> str:
    return " +- ".join(number(figures[key], figures["sd"], 2) for key in ("mean", "sd"))


def _say_solutions(solutions: list[Json], everything: bool) -> None:
    shown = solutions if everything else solutions[:_MAX_MODES]
    rows = [
        [
            place,
            fixed(own["weight"], 3),
            fixed(own["weight_error"], 3),
            with_error(own["log_z"], own["log_z_error"], 2),
            len(own["modes"]),
            own["symmetry"] or "-",
        ]
        for place, own in enumerate(shown)
    ]
    say_table(["solution", "weight", "mcse", "log Z", "modes", "symmetry"], rows, left={5})
    _say_rest(solutions[len(shown) :])


def _say_rest(rest: list[Json]) -> None:
    if rest:
        weight = sum(part["weight"] for part in rest)
        say(f"{len(rest)} more with a weight of {weight:.3f} in all; --all prints them.")
    say()


def _say_best(summary: Json, everything: bool, label: Label) -> None:
    """Each value to the digits that the spread of the heaviest mode supports."""
    heaviest = (summary["modes"] or [{}])[0]
    if not (best := (summary if summary.get("mode") is None else heaviest).get("best")):
        return
    spreads = ((summary.get("solutions") or [heaviest])[0].get("variables") or {}).items()
    sd: Json = {name: np.array(figures["sd"], float) for name, figures in spreads}
    parts = [
        f"{label(name, at)}={number(value, sd[name][at] if name in sd else np.nan, 3 if sd else 6)}"
        for name, values in best["variables"].items()
        for at, value in np.ndenumerate(np.array(values, float))
    ]
    if not everything and len(parts) > _FIRST_ROWS:
        parts[_FIRST_ROWS:] = ["..."]
    height = "" if best["log_density"] is None else f", at log density {best['log_density']:.2f}"
    text = f"Best fit{height}: {' '.join(parts)}"
    say(textwrap.fill(text, 80, subsequent_indent="  ", break_on_hyphens=False))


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
    if covered := search.get("covered"):
        say(textwrap.fill(covered, 80))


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
    _say_rest(modes[len(shown) :])


def _location(location: Json) -> str:
    parts = []
    for name, value in list(location.items())[:8]:
        numbers = " ".join(map(number, np.array(value, float).ravel()[:20]))
        parts.append(f"{name}=[{numbers}]" if np.ndim(value) else f"{name}={numbers}")
    return textwrap.shorten(" ".join(parts), 56, placeholder=" ...")
