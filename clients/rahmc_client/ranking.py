"""Jobs ranked by their evidence, as plain JSON. The service ranks them with this too."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

Json = dict[str, Any]

SHORT_HEADER = ["log Z", "Bayes factor", "probability", "reliable"]
ODDS = "Bayes factors are against the best model. Probabilities are for equal prior odds."
_NO_EVIDENCE = {
    **dict.fromkeys(["log_z", "log_z_error", "log_bayes_factor", "log_bayes_factor_error"]),
    **dict.fromkeys(["probability", "probability_error"]),
    "reliable": False,
    "reason": "It has no log Z. Wait for its draws, or run it again with `auto` tuning and "
    "`evidence` on.",
    "data_differ": False,
}


class Entrant(NamedTuple):
    id: str
    name: str | None
    evidence: Json | None
    data: Mapping[str, str] | None  # the `observations` of its layout


def rank(entrants: Sequence[Entrant]) -> Json:
    rows: list[Json] = []
    for entrant in entrants:
        own = {key: value for key, value in (entrant.evidence or {}).items() if key in _NO_EVIDENCE}
        rows.append({"id": entrant.id, "name": entrant.name} | _NO_EVIDENCE | own)
    rows.sort(key=lambda row: math.inf if row["log_z"] is None else -row["log_z"])
    _weigh([row for row in rows if row["log_z"] is not None])
    data, best, warnings = {entrant.id: entrant.data for entrant in entrants}, rows[0], []
    for row in rows:
        if not row["reliable"]:
            message = f"The log Z of job {_called(row)} is not reliable. {row['reason']}"
            warnings.append({"code": "unreliable_evidence", "message": message})
        if row is not best and (difference := _difference(data[row["id"]], data[best["id"]])):
            row["data_differ"] = True
            message = (
                f"Jobs {_called(row)} and {_called(best)} {difference}. A Bayes factor means "
                "something only between models of the same observations."
            )
            warnings.append({"code": "data_differ", "message": message})
    return {"jobs": rows, "reliable": not warnings, "warnings": warnings}


def short_rows(jobs: Sequence[Json]) -> list[list[str]]:
    """The figures that go under SHORT_HEADER, for each job of a ranking."""
    return [
        [
            _with_error(job["log_z"], job["log_z_error"]),
            _bayes_factor(job["log_bayes_factor"]),
            "-" if job["probability"] is None else f"{job['probability']:.3f}",
            "yes" if job["reliable"] and not job["data_differ"] else "no",
        ]
        for job in jobs
    ]


def _with_error(value: float | None, error: float | None) -> str:
    if value is None or error is None:
        return "-"
    places = min(max(-math.floor(math.log10(error)), 2), 4) if error > 0 else 2
    return f"{value:z.{places}f} +- {error:.{places}f}"


def _bayes_factor(log_factor: float | None) -> str:
    """Its log may be far too low for `exp`."""
    if log_factor is None:
        return "-"
    if log_factor > math.log(1e-3):
        return f"{math.exp(log_factor):.3g}"
    power, rest = divmod(log_factor / math.log(10), 1)
    return f"{10**rest:.1f}e{power:.0f}"


def _weigh(rows: Sequence[Json]) -> None:
    """The best comes first. Errors are to first order, and the jobs' are independent."""
    if not rows:
        return
    log_z, errors = np.array([[row["log_z"], row["log_z_error"]] for row in rows], float).T
    chances = np.exp(log_z - np.logaddexp.reduce(log_z))
    slopes = chances[:, None] * (np.eye(len(rows)) - chances)
    for index, row in enumerate(rows):
        row["log_bayes_factor"] = float(log_z[index] - log_z[0])
        row["log_bayes_factor_error"] = math.hypot(errors[index], errors[0]) if index else 0.0
        row["probability"] = float(chances[index])
        row["probability_error"] = math.hypot(*slopes[index] * errors)


def _called(row: Json) -> str:
    return f"{row['name']} ({row['id']})" if row["name"] else row["id"]


def _difference(own: Mapping[str, str] | None, best: Mapping[str, str] | None) -> str | None:
    """Models may call their observations by other names."""
    if own is None or best is None:
        return "cannot be shown to have the same observations, as an earlier release ran one"
    extra = [name for name, digest in own.items() if digest not in best.values()]
    lacking = [name for name, digest in best.items() if digest not in own.values()]
    if changed := [name for name in extra if name in lacking]:
        return f"have different values of {', '.join(changed[:12])}"
    if unshared := list(dict.fromkeys(extra + lacking)):
        return f"do not both observe {', '.join(unshared[:12])}"
    return None
