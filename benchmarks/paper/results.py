"""Scores for every case of a table, kept on disk so that a long run can be resumed."""

import re
import sys
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.paper.cases import Case, Table
from benchmarks.paper.scores import Scores, score


class Result(NamedTuple):
    case: Case
    scores: dict[str, Scores]  # by method


def gather(table: Table, methods: Collection[str], saved: Path | None) -> list[Result]:
    """Runs whatever is not yet in the directory `saved`, and adds it there."""

    def scores(case: Case, method: str) -> Scores:
        name = f"{table.title}, {case.label}"
        path = saved and saved / _slug(method) / f"{_slug(name)}.npz"
        known = path is not None and path.exists()
        print(f"{name}, {method}{' (saved earlier)' if known else ''}", file=sys.stderr)
        if path and known:
            with np.load(path) as arrays:
                return Scores(**arrays)
        fresh = score(case, method)
        if path:
            _save(fresh, path)
        return fresh

    return [
        Result(case, {method: scores(case, method) for method in case.methods if method in methods})
        for case in table.cases
    ]


def _save(scores: Scores, path: Path) -> None:
    """In one step, so that an interrupted run leaves no half-written result."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(".draft.npz")
    np.savez(draft, **scores._asdict())
    draft.replace(path)


def _slug(name: str) -> str:
    return re.sub(r"\W+", "-", name.lower())
