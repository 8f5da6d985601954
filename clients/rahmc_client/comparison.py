"""A ranking as a DataFrame that prints as a short table."""

import html
import textwrap
import warnings
from collections.abc import Mapping
from typing import Any

import pandas as pd

from rahmc_client.errors import ConvergenceWarning
from rahmc_client.ranking import ODDS, SHORT_HEADER, Json, short_rows


class Comparison(pd.DataFrame):
    """Holds every field of the ranking. What is selected from it is a plain DataFrame."""

    def __repr__(self) -> str:
        if (short := self._short()) is None:
            return super().__repr__()
        notes = [textwrap.fill(f"- {n}", 100, subsequent_indent="  ") for n in self.attrs["notes"]]
        return "\n".join([short.to_string(), "", ODDS, *notes])

    def _repr_html_(self) -> str:
        if (short := self._short()) is None:
            return self.to_html()
        notes = (f"<p>{html.escape(note)}</p>" for note in [ODDS, *self.attrs["notes"]])
        return "".join([short.to_html(), *notes])

    def _short(self) -> pd.DataFrame | None:
        """None once its owner has added or removed a column."""
        if list(self.columns) != self.attrs.get("columns"):
            return None
        jobs: Any = self.astype(object).where(self.notna(), None).to_dict("records")
        names = [
            f"{job['name']} ({label})" if job["name"] and label == job["id"] else label
            for job, label in zip(jobs, self.index, strict=True)
        ]
        return pd.DataFrame(short_rows(jobs), names, SHORT_HEADER)


def comparison_table(found: Json, labels: Mapping[str, Any]) -> Comparison:
    """Called straight from a public function, so that the warning points at the user's line."""
    notes = [warning["message"] for warning in found["warnings"]]
    for job_id, label in labels.items():
        notes = [note.replace(job_id, repr(label)) for note in notes]
    if notes:
        warnings.warn("\n".join(notes), ConvergenceWarning, stacklevel=3)
    table = Comparison(found["jobs"], [labels.get(job["id"], job["id"]) for job in found["jobs"]])
    table.attrs = {"notes": notes, "columns": list(table.columns)}
    return table
