"""What a job was asked to do, in a size that does not grow with its data. For side processes."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from rahmc_service.datafiles.preview import column_of
from rahmc_service.store import Reader

Json = dict[str, Any]

_LONGEST_TEXT, _MOST_ARRAYS = 20_000, 100
_CODE = ("parameters", "periodic", "derived", "log_density", "log_likelihood", "code", "options")


def coords_of(directory: Path, job_id: str) -> dict[str, list[Any]]:
    with Reader(directory) as reader:
        return reader.layout(job_id).coords


def functions() -> dict[str, list[str]]:
    """How to call each function of the expression language, by kind."""
    from rahmc_core.targets.expression import densities, vocabulary  # they load JAX

    def calls(names: Iterable[str]) -> list[str]:
        return [vocabulary.usage(name).partition(", or ")[0] for name in sorted(names)]

    return {
        "Densities": calls(densities.DENSITIES),
        "Functions": calls(vocabulary.FUNCTIONS.keys() - densities.DENSITIES.keys()),
        "Constants": sorted(vocabulary.CONSTANTS),
    }


def outline(directory: Path, job_id: str) -> Json:
    with Reader(directory) as reader:
        target = json.loads(reader.document(job_id, "request"))["target"]
    data = target.get("data") or {}
    if target["kind"] == "exported":
        data = {name: own["values"] for name, own in target.get("observed_data", {}).items()}
    return {
        "kind": target["kind"],
        "name": target.get("name"),
        "parts": {part: _written(target[part]) for part in _CODE if target.get(part)},
        "columns": [column_of(*own) for own in list(data.items())[:_MOST_ARRAYS]],
    }


def _written(part: Any) -> str:
    if isinstance(part, dict):
        part = "\n".join(f"{name}: {_written(own)}" for name, own in _flat(part).items())
    text = part if isinstance(part, str) else json.dumps(part, ensure_ascii=False)
    return text[:_LONGEST_TEXT] + "…" * (len(text) > _LONGEST_TEXT)


def _flat(part: Json) -> Json:
    """A line for each name."""
    return {
        name: json.dumps(own, ensure_ascii=False) if isinstance(own, dict) else own
        for name, own in part.items()
    }
