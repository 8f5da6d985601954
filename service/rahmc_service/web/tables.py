"""Parts of a summary, small whatever the model's size. It runs in side processes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np

from rahmc_client.plots.entries import most_telling
from rahmc_core.diagnostics.constants import LEAST_ESS_PER_CHAIN, r_hat_limit
from rahmc_core.diagnostics.schema import ModeSummary, Summary, VariableSummary
from rahmc_core.spec.layout import Variable
from rahmc_service.web.entries import Coords, Entry, entries_of
from rahmc_service.web.strays import without_strays

Json = dict[str, Any]
Order = Literal["model", "r_hat", "ess"]

_MOST_DERIVED = 6  # entries in the answer


def overview(
    content: bytes, variables: Mapping[str, Variable], coords: Coords, shown: range
) -> Json:
    """All but the table of estimates, with what is given by chain cut to those `shown`."""
    summary = Summary.model_validate_json(content)
    summary.modes = without_strays(summary)
    strays = 1 - sum(mode.weight for mode in summary.modes) if summary.modes else 0
    parameters = [variable for variable in variables.values() if variable.role == "parameter"]
    entries = list(entries_of(parameters, coords))
    locations = np.array([_location(mode, parameters) for mode in summary.modes])
    weights = np.array([mode.weight for mode in summary.modes])
    telling = most_telling(locations, weights, _figure(summary, parameters, "sd"))
    answered = _derived(summary, variables, coords) + [entries[at] for at in telling]
    chains = slice(shown.start, shown.stop)
    return summary.model_dump(exclude={"variables", "modes", "chains"}) | {
        "telling": [entries[at].described() | {"place": at} for at in telling],
        "answered": [entry.described() for entry in answered],
        "strays": round(strays * summary.draws * len(summary.chains)),
        "modes": [
            mode.model_dump(exclude={"location", "variables"})
            | {"location": location[telling].tolist(), "occupancy": mode.occupancy[chains]}
            | {"estimates": _estimates(mode, answered)}
            for mode, location in zip(summary.modes, locations, strict=True)
        ],
        "chains": [
            chain.model_dump(exclude={"settings"}) | {"settings": _scalars(chain.settings)}
            for chain in summary.chains[chains]
        ],
    }


def estimates(
    content: bytes,
    variables: Mapping[str, Variable],
    coords: Coords,
    search: str,
    order: Order,
    page: slice,
) -> Json:
    """A page of the rows whose labels hold `search`."""
    summary = Summary.model_validate_json(content)
    listed = [variables[name] for name in summary.variables]
    entries = list(entries_of(listed, coords))
    figures = {name: _figure(summary, listed, name) for name in VariableSummary.model_fields}
    worst_first = {
        "model": np.zeros(len(entries)),
        "r_hat": -figures["r_hat"],
        "ess": np.fmin(figures["ess_bulk"], figures["ess_tail"]),
    }
    rows = np.argsort(worst_first[order], kind="stable").tolist()
    if wanted := _folded(search):
        rows = [row for row in rows if wanted in _folded(entries[row].label)]
    return {
        "total": len(rows),
        "rows": [
            entries[row].described() | {name: float(own[row]) for name, own in figures.items()}
            for row in rows[page]
        ],
        "most_r_hat": r_hat_limit(sum(map(_is_judged, entries))),
        "least_ess": LEAST_ESS_PER_CHAIN * len(summary.chains),
    }


def _derived(summary: Summary, variables: Mapping[str, Variable], coords: Coords) -> list[Entry]:
    """Those that the answer has room for, each whole. They are often what was asked."""
    entries: list[Entry] = []
    derived = [own for own in variables.values() if own.role == "derived"]
    for variable in sorted(derived, key=lambda own: math.prod(own.shape)):
        if len(entries) + math.prod(variable.shape) > _MOST_DERIVED:
            break
        if (_figure(summary, [variable], "sd") > 0).any():
            entries += entries_of([variable], coords)
    return entries


def _estimates(mode: ModeSummary, entries: Sequence[Entry]) -> list[list[float]]:
    """The 5%, 50% and 95% points of each entry; or its peak, if the summary had no room."""
    if (own := mode.variables) is None:
        return [[math.nan, _location(mode, [e.variable])[e.column], math.nan] for e in entries]
    return [
        [_joined([getattr(own[e.variable.name], q)])[e.column] for q in ("q5", "q50", "q95")]
        for e in entries
    ]


def _figure(summary: Summary, variables: Sequence[Variable], name: str) -> np.ndarray:
    """Within one mode, some figures are missing for a whole variable."""
    figures = [np.array(getattr(summary.variables[own.name], name), float) for own in variables]
    return _joined(
        [np.broadcast_to(f, own.shape) for f, own in zip(figures, variables, strict=True)]
    )


def _location(mode: ModeSummary, parameters: Sequence[Variable]) -> np.ndarray:
    return _joined([mode.location.get(v.name, [None] * math.prod(v.shape)) for v in parameters])


def _joined(nested: Sequence[Any]) -> np.ndarray:
    return np.concatenate([np.array(values, float).ravel() for values in nested])


def _scalars(settings: Json) -> Json:
    return {name: value for name, value in settings.items() if not isinstance(value, list | dict)}


def _is_judged(entry: Entry) -> bool:
    return entry.variable.role != "derived"


def _folded(text: str) -> str:
    return "".join(text.casefold().split())
