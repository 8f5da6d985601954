"""All of a summary but its table of estimates, in a small size. It runs in side processes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rahmc_client.plots.entries import most_telling
from rahmc_core.diagnostics.schema import ModeSummary, Summary
from rahmc_core.runtime.reports import Best
from rahmc_core.spec.layout import Variable
from rahmc_service.web import solutions
from rahmc_service.web.entries import Coords, Entry, entries_of
from rahmc_service.web.strays import without_strays
from rahmc_service.web.tables import figure_of

Json = dict[str, Any]

# Entries in the answer. Of more parameters, it has those in which the modes differ most.
_MOST_DERIVED, _FEW_PARAMETERS = 6, 10
_AS_THEY_ARE = {"converged", "warnings", "draws", "search", "evidence", "gradients", "stopped_by"}


def overview(
    content: bytes,
    variables: Mapping[str, Variable],
    coords: Coords,
    shown: range,
    by_solution: bool,
) -> Json:
    """What is given by chain is cut to those `shown`."""
    summary = Summary.model_validate_json(content)
    twins = solutions.has_twins(summary)
    by_solution &= twins
    modes, copies = without_strays(summary, by_solution), solutions.copies(summary)
    parameters = [variable for variable in variables.values() if variable.role == "parameter"]
    entries = list(entries_of(parameters, coords))
    locations = np.array([_location(mode, parameters) for mode in modes])
    weights = np.array([mode.weight for mode in modes])
    telling = most_telling(locations, weights, figure_of(summary, parameters, "sd"))
    answered = _derived(summary, variables, coords)
    answered += entries if len(entries) <= _FEW_PARAMETERS else [entries[at] for at in telling]
    chains, draws = slice(shown.start, shown.stop), summary.draws * len(summary.chains)
    return summary.model_dump(include=_AS_THEY_ARE) | {
        "twins": twins,
        "by": "solution" if by_solution else "mode",
        "mode_count": len(without_strays(summary)),
        "scouts": [mode.scouts for mode in summary.modes if mode.scouts],
        "telling": [entries[at].described() | {"place": at} for at in telling],
        "answered": [e.described() | {"whole": e.variable.dtype == "int64"} for e in answered],
        "best": _best(summary.best, answered),
        "strays": round((1 - weights.sum()) * draws) if modes else 0,
        "modes": [
            mode.model_dump(exclude={"location", "variables", "best"})
            | {"location": location[telling].tolist(), "occupancy": mode.occupancy[chains]}
            | {"estimates": _estimates(mode, answered), "best": _best(_peak(mode), answered)}
            | {"copies": copies[mode.index] if by_solution else None}
            for mode, location in zip(modes, locations, strict=True)
        ],
        "chains": [
            chain.model_dump(exclude={"settings"}) | {"settings": _scalars(chain.settings)}
            for chain in summary.chains[chains]
        ],
    }


def _derived(summary: Summary, variables: Mapping[str, Variable], coords: Coords) -> list[Entry]:
    """Those that the answer has room for, each whole. They are often what was asked."""
    entries: list[Entry] = []
    derived = [own for own in variables.values() if own.role == "derived"]
    for variable in sorted(derived, key=lambda own: math.prod(own.shape)):
        if len(entries) + math.prod(variable.shape) > _MOST_DERIVED:
            break
        if (figure_of(summary, [variable], "sd") != 0).any():
            entries += entries_of([variable], coords)
    return entries


def _estimates(mode: ModeSummary, entries: Sequence[Entry]) -> list[list[float]] | None:
    """The 5%, 50% and 95% points of each entry."""
    if (own := mode.variables) is None or not mode.weight:
        return None
    return [
        [_at(getattr(own[entry.variable.name], q), entry) for q in ("q5", "q50", "q95")]
        for entry in entries
    ]


def _peak(mode: ModeSummary) -> Best:
    """Without a best fit, as in an older job, the sampler's own peak stands in."""
    return mode.best or Best(variables=mode.location, log_density=None)


def _best(best: Best | None, entries: Sequence[Entry]) -> Json | None:
    if best is None:
        return None
    values = [_at(best.variables.get(entry.variable.name), entry) for entry in entries]
    return {"values": values, "log_density": best.log_density}


def _at(nested: Any, entry: Entry) -> float:
    return math.nan if nested is None else float(np.array(nested, float).flat[entry.column])


def _location(mode: ModeSummary, parameters: Sequence[Variable]) -> np.ndarray:
    places = [mode.location.get(v.name, [None] * math.prod(v.shape)) for v in parameters]
    return np.concatenate([np.array(own, float).ravel() for own in places])


def _scalars(settings: Json) -> Json:
    return {name: value for name, value in settings.items() if not isinstance(value, list | dict)}
