"""Single numbers of a job's variables."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from rahmc_core.spec.layout import Variable
from rahmc_service.errors import Refusal


class Entry(NamedTuple):
    variable: Variable
    column: int  # in the flattened variable

    @property
    def label(self) -> str:
        """As the summary's warnings write it."""
        place = ", ".join(map(str, np.unravel_index(self.column, self.variable.shape)))
        return f"{self.variable.name}[{place}]" if place else self.variable.name

    def described(self) -> dict[str, Any]:
        return {"name": self.variable.name, "column": self.column, "label": self.label}


def entries_of(variables: Iterable[Variable]) -> Iterator[Entry]:
    for variable in variables:
        for column in range(math.prod(variable.shape)):
            yield Entry(variable, column)


def find_entry(variables: Mapping[str, Variable], name: str, column: int, field: str) -> Entry:
    """The query gave `name` as `field`, and `column` as `field` followed by `_column`."""
    if name not in variables:
        raise Refusal(422, field, f"the job has no variable {name[:100]!r}")
    if column >= (size := math.prod(variables[name].shape)):
        raise Refusal(422, f"{field}_column", f"must be below {size}, the size of {name[:100]!r}")
    return Entry(variables[name], column)
