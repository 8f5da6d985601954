"""What a file was read as, for its owner to check."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import BaseModel, Field

from rahmc_service.datafiles.source import Source

_SHOWN_VALUES, _SHOWN_LINES, _SHOWN_LENGTH = 3, 20, 100
_TYPES = {bool: "boolean", int: "integer", float: "number", str: "text"}


class Column(BaseModel):
    name: str
    type: Literal["number", "integer", "boolean", "text", "unreadable"]
    shape: list[int] = []
    first: list[float | int | bool | str] = []
    last: list[float | int | bool | str] = []
    groups: int | None = Field(None, description="For text: how many different values it has.")
    problem: str | None = Field(None, description="Why a target could not use it.")


class SkippedLine(BaseModel):
    line: int = Field(description="Counted from 1.")
    text: str


class Preview(BaseModel):
    file: str
    rows: int | None = Field(description="Null for a file of arrays.")
    columns: list[Column]
    skipped: list[SkippedLine] = Field(description=f"The first {_SHOWN_LINES}. Blank lines aside.")
    skipped_count: int
    notes: list[str]


def describe(filename: str, source: Source, values: Mapping[str, Any]) -> Preview:
    """`values` holds what each column gave, or its error."""
    return Preview(
        file=filename,
        rows=source.rows,
        columns=[column_of(name, own) for name, own in values.items()],
        skipped=[
            SkippedLine(line=line, text=text[:_SHOWN_LENGTH])
            for line, text in source.skipped[:_SHOWN_LINES]
        ],
        skipped_count=len(source.skipped),
        notes=list(source.notes),
    )


def column_of(name: str, values: Any) -> Column:
    if isinstance(values, Exception):
        return Column(name=name, type="unreadable", problem=str(values))
    if isinstance(values, dict):  # an empty array, or one of Stan's tuples
        return Column(name=name, type="number", shape=values.get("shape", []))
    shape, flat = [], [values]
    while flat and all(isinstance(entry, list) for entry in flat):
        shape.append(len(flat[0]))
        flat = flat[0] if len(flat) == 1 else [entry for row in flat for entry in row]
    kinds = set(map(type, flat))
    if not kinds <= _TYPES.keys():
        return Column(name=name, type="unreadable", problem="is not an array of numbers")
    kind = next((own for own in (str, float, int, bool) if own in kinds), float)
    ends = flat[:_SHOWN_VALUES], flat[-_SHOWN_VALUES:]
    first, last = ([v[:_SHOWN_LENGTH] if type(v) is str else v for v in end] for end in ends)
    groups = len(set(flat)) if kind is str else None
    facts = {"type": _TYPES[kind], "shape": shape, "first": first, "last": last, "groups": groups}
    return Column.model_validate({"name": name} | facts)
