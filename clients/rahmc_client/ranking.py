"""Jobs ranked by their evidence, as plain JSON. The service ranks them with this too."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

Json = dict[str, Any]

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
    data: Mapping[str, str]  # see `data_digests`


def data_digests(target: Mapping[str, Any]) -> dict[str, str]:
    """Of each array of data, by name. Lone numbers are more often a prior's than observed."""
    if target["kind"] == "exported":
        data = {name: given["values"] for name, given in target.get("observed_data", {}).items()}
    else:
        data = {n: v for n, v in target.get("data", {}).items() if isinstance(v, list | np.ndarray)}
        data = {name: values for name, values in data.items() if getattr(values, "ndim", 1)}
    return {name: hashlib.sha256(_as_bytes(values)).hexdigest() for name, values in data.items()}


def _as_bytes(values: Any) -> bytes:
    try:
        return np.array(values, float).tobytes()
    except (TypeError, ValueError):  # labels, or Stan's tuples
        return repr(values).encode()


def rank(entrants: Sequence[Entrant]) -> Json:
    rows: list[Json] = []
    for entrant in entrants:
        own = {key: value for key, value in (entrant.evidence or {}).items() if key in _NO_EVIDENCE}
        rows.append({"id": entrant.id, "name": entrant.name} | _NO_EVIDENCE | own)
    rows.sort(key=lambda row: math.inf if row["log_z"] is None else -row["log_z"])
    _weigh([row for row in rows if row["log_z"] is not None])
    data, best, warnings = {entrant.id: entrant.data for entrant in entrants}, rows[0]["id"], []
    for row in rows:
        if not row["reliable"]:
            message = f"The log Z of job {row['id']} is not reliable. {row['reason']}"
            warnings.append({"code": "unreliable_evidence", "message": message})
        if difference := _difference(data[row["id"]], data[best]):
            row["data_differ"] = True
            message = (
                f"Jobs {row['id']} and {best} {difference}. A Bayes factor means something "
                "only between models of the same observations."
            )
            warnings.append({"code": "data_differ", "message": message})
    return {"jobs": rows, "reliable": not warnings, "warnings": warnings}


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


def _difference(own: Mapping[str, str], best: Mapping[str, str]) -> str | None:
    """A model may use more arrays than another, or call them by other names."""
    if changed := [name for name in own if name in best and own[name] not in best.values()]:
        return f"have different values of {', '.join(changed[:12])}"
    if (own or best) and not set(own.values()) & set(best.values()):
        return "have no array of data in common"
    return None
