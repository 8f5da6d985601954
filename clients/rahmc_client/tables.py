"""Estimates with their intervals, by solution, as a DataFrame and as LaTeX."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rahmc_client.errors import ConvergenceWarning, DataError
from rahmc_client.plots.entries import Series
from rahmc_client.plots.series import Labels, chosen_series, labelled
from rahmc_client.solutions import Groups, groups_of, mapped_groups, solution_in, solutions_in

_ONE_SIGMA = math.erf(math.sqrt(0.5))
_LEAST_WEIGHT = 0.01  # a lighter solution has too few draws for an interval
_SYMMETRIC = 0.1  # two errors that differ by less do so by chance, and are written as one
_MOST_COLUMNS = 4  # that fit on a page
_FIGURES = ("median", "lower", "upper", "mean", "sd", "best")
_ESCAPES = {c: f"\\{c}" for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after the end of a row, it would open an option
}


def table(
    result: Any,
    variables: str | Sequence[str] | None = None,
    *,
    solution: int | Sequence[int] | None = None,
    probability: float = _ONE_SIGMA,
    labels: Labels = None,
    digits: int = 2,
) -> Any:
    """A DataFrame with a row for each solution and entry, rounded to `digits` of its error.

    `lower` and `upper` end the central interval of this `probability`, and `best` is the best fit.
    By default it has all variables, and the solutions that weigh 1% or more.
    """
    import pandas as pd  # slow to load

    rows = [
        {"solution": number, "variable": own.label, "weight": weight}
        | {"estimate": _plain(figures, places)}
        | {name: round(value, places) for name, value in figures.items()}
        for number, weight, own, figures in _rows(result, variables, solution, probability, labels)
        for places in [_places(figures, digits)]
    ]
    return pd.DataFrame(rows).set_index(["solution", "variable"])


def latex(
    result: Any,
    variables: str | Sequence[str] | None = None,
    *,
    solution: int | Sequence[int] | None = None,
    probability: float = _ONE_SIGMA,
    labels: Labels = None,
    digits: int = 2,
) -> str:
    """A `tabular` of medians and intervals, with a column for each solution. It needs no package.

    The arguments are those of `table`. `labels` are LaTeX, and other names are escaped.
    """
    columns: dict[int, list[str]] = {}
    weights, names = {}, []
    for number, weight, own, figures in _rows(result, variables, solution, probability, labels):
        if solution is None and number >= _MOST_COLUMNS:
            break
        weights[number] = weight
        columns.setdefault(number, []).append(_typeset(figures, _places(figures, digits)))
        names.append(own.label if own.is_markup else _escaped(own.label))
    body = list(zip(names, *columns.values(), strict=False))
    alone = list(weights.values()) == [1]
    head = ["Parameter", *(["Value"] if alone else (f"Solution {number}" for number in columns))]
    foot = [] if alone else [["Probability", *(f"{100 * w:.1f}\\%" for w in weights.values())]]
    lines = [f"% Medians, with central {probability:.1%} credible intervals."]
    lines += [f"\\begin{{tabular}}{{l{'c' * len(columns)}}}", r"\hline"]
    parts: list[Sequence[Sequence[str]]] = [[head], body, foot]
    for part in filter(None, parts):
        lines += [*(" & ".join(row) + r" \\[2pt]" for row in part), r"\hline"]
    return "\n".join([*lines, r"\end{tabular}", ""])


def _rows(
    result: Any,
    variables: str | Sequence[str] | None,
    wanted: int | Sequence[int] | None,
    probability: float,
    labels: Labels,
) -> Iterator[tuple[int, float, Series, dict[str, float]]]:
    """Each with its solution's number and weight."""
    if not isinstance(probability, float) or not 0 < probability < 1:
        raise DataError("probability", f"is {probability!r}: give a share, such as 0.95")
    sampled = groups_of(result)
    groups, unmapped = mapped_groups(sampled)
    posterior = groups["posterior"]
    if not posterior.attrs.get("converged", 1):
        message = "The job has not converged, so these estimates may be wrong."
        warnings.warn(message, ConvergenceWarning, stacklevel=3)
    series = labelled(chosen_series(posterior, variables), labels)
    for number, weight, mode in _solutions(groups, wanted):
        for own in series:
            values, best = own.values, math.nan
            if mode is not None:
                source = sampled if own.name in unmapped else groups
                values = values[source["sample_stats"]["mode"].values.ravel() == mode]
                best = _best(groups["modes"], mode, own)
            yield number, weight, own, _figures(values, own.ends, probability) | {"best": best}


def _solutions(
    groups: Groups, wanted: int | Sequence[int] | None
) -> list[tuple[int, float, int | None]]:
    """The number, weight and first mode of each. A result that lists no modes is one."""
    solutions = solutions_in(groups)
    if wanted is None:
        if not solutions:
            return [(0, 1.0, None)]
        wanted = [n for n, own in enumerate(solutions) if own.weight >= _LEAST_WEIGHT] or [0]
    chosen = {
        n: solution_in(groups, n) for n in np.ravel(np.array(wanted, object)).tolist() or [None]
    }
    return [(number, own.weight, own.modes[0]) for number, own in chosen.items()]


def _best(modes: Any, mode: int, own: Series) -> float:
    if (name := f"best_{own.name}") not in modes:
        return math.nan
    return float(modes[name].sel({modes[name].dims[0]: mode}).values[own.place])


def _figures(
    values: np.ndarray, ends: tuple[float, float] | None, share: float
) -> dict[str, float]:
    """An angle's draws are taken round their mean, so its interval may run past its range."""
    values = values.astype(float)
    if len(values) < 2:
        return dict.fromkeys(_FIGURES, math.nan)
    if ends:
        period = ends[1] - ends[0]
        turns = np.angle(np.exp(2j * np.pi * (values - ends[0]) / period).mean()) / (2 * np.pi)
        start = ends[0] + period * (turns % 1 - 0.5)
        values = start + (values - start) % period
    with np.errstate(all="ignore"):
        quantiles = np.quantile(values, [0.5, (1 - share) / 2, (1 + share) / 2]).tolist()
        found = [*quantiles, float(values.mean()), float(values.std(ddof=1))]
    return dict(zip(_FIGURES, found, strict=False))


def _errors(figures: dict[str, float]) -> tuple[float, float]:
    above, below = figures["upper"] - figures["median"], figures["median"] - figures["lower"]
    both = (above + below) / 2
    return (both, both) if abs(above - below) < _SYMMETRIC * both else (above, below)


def _places(figures: dict[str, float], digits: int) -> int:
    """After the decimal point. A constant keeps four figures more than an error would."""
    if type(digits) is not int or not 0 < digits < 16:
        raise DataError("digits", f"is {digits!r}: give a whole number from 1 to 15")
    size = abs(figures["median"])
    errors = [error for error in (*_errors(figures), figures["sd"]) if 1e-14 * size < error]
    error = min(errors[:2], default=1e-4 * size or 1)
    if not math.isfinite(error):
        return 0
    # By its rounded value, so that 0.0996 gives 0.10 and not 0.100.
    return digits - 1 - int(f"{error:.{digits - 1}e}".partition("e")[2])


def _written(figures: dict[str, float], places: int) -> tuple[list[str], int]:
    """The median and its errors, and the power of ten that they are in units of."""
    numbers = [figures["median"], *_errors(figures)]
    size = max(map(abs, numbers))
    power = math.floor(math.log10(size)) if size and (size < 1e-3 or places < -2) else 0
    shown = max(places + power, 0)
    return [f"{round(number, places) / 10**power:z.{shown}f}" for number in numbers], power


def _plain(figures: dict[str, float], places: int) -> str:
    if not all(map(math.isfinite, _errors(figures))):
        return "-"
    (median, above, below), power = _written(figures, places)
    text = f"{median} ± {above}" if above == below else f"{median} +{above} -{below}"
    return f"({text})e{power}" if power else text


def _typeset(figures: dict[str, float], places: int) -> str:
    if not all(map(math.isfinite, _errors(figures))):
        return "--"
    (median, above, below), power = _written(figures, places)
    text = f"{median} \\pm {above}" if above == below else f"{median}^{{+{above}}}_{{-{below}}}"
    return f"$({text}) \\times 10^{{{power}}}$" if power else f"${text}$"


def _escaped(text: str) -> str:
    return re.sub(
        r"\s+", " ", "".join(_ESCAPES.get(c, c if c.isprintable() else " ") for c in text)
    )
