"""What every kind of target becomes, and all that a sampler knows of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from rahmc_core.runtime.arrays import Array, BatchedFloat, CoordinateMask, Vector, Vectors
from rahmc_core.runtime.black_box import BlackBox
from rahmc_core.spec.base import Json
from rahmc_core.spec.layout import Layout

Data = Mapping[str, Array]
# Values by name as a user gives them: numbers, nested lists or arrays.
Values = Mapping[str, Json]


class Integers(NamedTuple):
    """The coordinates whose floors are integer parameters. The gradient is 0 along them.

    Both bounds are values that can be taken, so the density is -inf unless
    `lower <= position < upper + 1`. They are infinite where there is none, or no integer.
    """

    mask: CoordinateMask
    lower: Vector
    upper: Vector


@dataclass(frozen=True)
class Model:
    """A density on unconstrained vectors of length `layout.dimension`.

    Models with equal `key` share compiled programs, so the key covers the structure and the
    shapes and types of `data`, and the functions get the data's values only as an argument.
    """

    key: str
    layout: Layout
    data: Data
    # (position, data) -> (log density with the Jacobian, its gradient). Works under `vmap`.
    value_and_grad: Callable[[Vector, Data], tuple[BatchedFloat, Vector]]
    # (position, data) -> one draw of every variable in `layout`, on the user's scale.
    record: Callable[[Vector, Data], dict[str, jax.Array]]
    # (values by name on the user's scale, field for a SpecError) -> a position, with NaN in the
    # coordinates of the parameters that were left out.
    unconstrain: Callable[[Values, str], Vector]
    # Where each parameter's coordinates lie in a position.
    spans: Mapping[str, slice]
    # Positions, such as draws from the prior, to seed the scouts.
    seeds: Vectors | None = None
    # Stands in for `data` in the search, and may give -inf where the density is very slow.
    search_data: Data | None = None
    # A guess at a gradient's microseconds, where a compiled program cannot show its operations.
    stated_cost: float | None = None
    # False where evaluating several positions at once gains nothing.
    vectorises: bool = True
    # Words an error that a compiled program raised while running this model.
    explain: Callable[[Exception], str] = str
    # Sees each segment's draws, and raises SamplingError if they show the model to be at fault.
    check_draws: Callable[[Vectors], None] | None = None
    # (values by name, data) -> (log density without the Jacobian, its gradient by name).
    user_density: Callable[[Data, Data], tuple[jax.Array, Data]] | None = None
    # Only for a target with no gradient of its own, whose `value_and_grad` takes differences.
    black_box: BlackBox | None = None

    def declared_periodic(self) -> CoordinateMask:
        declared = np.zeros(self.layout.dimension, bool)
        for variable in self.layout.variables:
            if variable.periodic and variable.name in self.spans:
                declared[self.spans[variable.name]] = True
        return declared

    def integers(self) -> Integers:
        size = self.layout.dimension
        mask, lower, upper = np.zeros(size, bool), np.full(size, -np.inf), np.full(size, np.inf)
        for variable in self.layout.variables:
            if variable.integer_bounds:
                mask[span := self.spans[variable.name]] = True
                lower[span], upper[span] = (end.ravel() for end in variable.bounds())
        return Integers(mask, lower, upper)

    def parameters_of(self, coordinates: CoordinateMask) -> list[str]:
        """Those that own a coordinate that is true."""
        return [name for name, span in self.spans.items() if coordinates[span].any()]
