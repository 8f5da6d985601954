"""Single numbers of a job's variables."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from rahmc_client.plots.entries import label_of
from rahmc_core.spec.layout import Variable
from rahmc_service.errors import Refusal

Coords = Mapping[str, Sequence[Any]]


class Entry(NamedTuple):
    variable: Variable
    column: int  # in the flattened variable
    coords: Coords

    @property
    def label(self) -> str:
        return label_of(self.variable.name, self._place, self.variable.dims, self.coords)

    @property
    def ends(self) -> tuple[float, float] | None:
        """Of its range, if it is an angle."""
        if not (both := self.variable.periodic):
            return None
        lower, upper = (np.broadcast_to(end, self.variable.shape)[self._place] for end in both)
        return float(lower), float(upper)

    @property
    def _place(self) -> tuple[int, ...]:
        return tuple(map(int, np.unravel_index(self.column, self.variable.shape)))

    def described(self) -> dict[str, Any]:
        return {"name": self.variable.name, "column": self.column, "label": self.label}


def entries_of(variables: Iterable[Variable], coords: Coords) -> Iterator[Entry]:
    for variable in variables:
        for column in range(math.prod(variable.shape)):
            yield Entry(variable, column, coords)


def find_entry(
    variables: Mapping[str, Variable], coords: Coords, name: str, column: int, field: str
) -> Entry:
    """The query gave `name` as `field`, and `column` as `field` followed by `_column`."""
    if name not in variables:
        raise Refusal(422, field, f"the job has no variable {name[:100]!r}")
    if column >= (size := math.prod(variables[name].shape)):
        raise Refusal(422, f"{field}_column", f"must be below {size}, the size of {name[:100]!r}")
    return Entry(variables[name], column, coords)
