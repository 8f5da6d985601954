"""The table of estimates, a page at a time. It runs in side processes."""

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from rahmc_core.diagnostics.constants import LEAST_ESS_PER_CHAIN, r_hat_limit
from rahmc_core.diagnostics.schema import Summary
from rahmc_core.spec.layout import Variable
from rahmc_service.web.entries import Coords, Entry, entries_of
from rahmc_service.web.plots import Stored

Json = dict[str, Any]
Order = Literal["model", "r_hat", "ess"]

_ESTIMATES = ("mean", "sd", "q5", "q50", "q95")
_DIAGNOSTICS = ("mcse_mean", "ess_bulk", "ess_tail", "r_hat")


def estimates(
    content: bytes,
    stored: Stored,
    coords: Coords,
    search: str,
    order: Order,
    page: slice,
) -> Json:
    """A page of the rows whose labels hold `search`."""
    summary = Summary.model_validate_json(content)
    listed = [stored.array.variables[name] for name in summary.variables]
    entries = list(entries_of(listed, coords))
    figures = {name: figure_of(summary, listed, name) for name in _ESTIMATES + _DIAGNOSTICS}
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
            entries[row].described()
            | {name: float(own[row]) for name, own in figures.items()}
            | (_by_solution(stored, entries[row]) if stored.solved else {})
            for row in rows[page]
        ],
        "most_r_hat": r_hat_limit(sum(map(_is_judged, entries))),
        "least_ess": LEAST_ESS_PER_CHAIN * len(summary.chains),
    }


def figure_of(summary: Summary, variables: Sequence[Variable], name: str) -> np.ndarray:
    """Of every entry, end to end. Within one mode, some are missing for a whole variable."""
    figures = [np.array(getattr(summary.variables[own.name], name), float) for own in variables]
    shaped = zip(figures, variables, strict=True)
    return np.concatenate([np.broadcast_to(figure, own.shape).ravel() for figure, own in shaped])


def _by_solution(stored: Stored, entry: Entry) -> Json:
    """The summary's estimates are of the draws as they were sampled, and so pool the copies."""
    from rahmc_core.diagnostics.columns import moments  # it loads ArviZ

    values = stored.values(entry)[stored.on_show()]
    values = values[~np.isnan(values), None]
    ends = entry.ends and (np.array(entry.ends[:1]), np.array(entry.ends[1:]))
    found = moments(values, ends) if values.size else {}
    figures = {name: float(found[name][0]) if found else None for name in _ESTIMATES}
    return figures | dict.fromkeys(["mcse_mean"] if stored.mode is None else _DIAGNOSTICS)


def _is_judged(entry: Entry) -> bool:
    return entry.variable.role != "derived"


def _folded(text: str) -> str:
    return "".join(text.casefold().split())
