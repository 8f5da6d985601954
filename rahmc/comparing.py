"""Ranking results by their evidence, with no service."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from rahmc_client import DataError
from rahmc_client.ranking import Entrant, rank


def compare(models: Mapping[str, Any] | Iterable[Any]) -> Any:
    """Ranks what `sample` gave by log Z, in a pandas DataFrame. A mapping's keys label the rows."""
    from rahmc_client.comparison import comparison_table  # pandas is slow to load

    given = dict(models.items() if isinstance(models, Mapping) else enumerate(models))
    if not given:
        raise DataError("models", "is empty: give some results")
    entrants = {label: _entrant(result) for label, result in given.items()}
    labels = {own.id: label for label, own in entrants.items() if isinstance(models, Mapping)}
    return comparison_table(rank(list(entrants.values())), labels)


def _entrant(result: Any) -> Entrant:
    facts = getattr(getattr(result, "posterior", None), "attrs", {})
    if "job_id" not in facts:
        raise DataError("models", f"holds a {type(result).__name__}: give what `sample` returned")
    evidence = None
    if "log_z" in facts:
        evidence = {name: facts[name] for name in ("log_z", "log_z_error")}
        evidence |= {"reliable": bool(facts["log_z_reliable"]), "reason": facts.get("log_z_reason")}
    return Entrant(facts["job_id"], None, evidence, json.loads(facts.get("data_digests", "null")))
