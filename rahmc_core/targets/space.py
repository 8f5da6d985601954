"""Named, constrained parameters, laid end to end in one unconstrained vector."""

import math
from collections.abc import Mapping

import jax
import numpy as np
from jax.typing import ArrayLike

from rahmc_core.runtime.arrays import Vector
from rahmc_core.runtime.model import Data, Values
from rahmc_core.spec.arrays import to_array
from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.hints import over_limit, printable, suggest
from rahmc_core.spec.layout import Variable
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.parameters import Parameter
from rahmc_core.targets.transforms import CONSTRAINTS, Bounded, Periodic, Transform, Whole


class Space:
    """`data` holds the bounds and belongs in the model's data; `key` covers everything else."""

    def __init__(self, parameters: Mapping[str, Parameter], limits: Limits) -> None:
        self._parts: dict[str, tuple[Transform, slice]] = {}
        self.dimension = 0
        for name, parameter in parameters.items():
            transform = _transform(parameter)
            start = self.dimension
            self.dimension += math.prod(transform.free_shape)
            self._check_size(name, parameter.shape, limits)
            self._parts[name] = transform, slice(start, self.dimension)
        if not self.dimension:
            raise SpecError(
                "target.parameters", "there is nothing to sample: every shape is empty or fixed"
            )
        transforms = {name: transform for name, (transform, _) in self._parts.items()}
        self.variables = [
            Variable(
                name=name,
                shape=t.shape,
                dtype="int64" if isinstance(t, Whole) else "float64",
                periodic=t.ends if isinstance(t, Periodic) else None,
                integer_bounds=t.bounds if isinstance(t, Whole) else None,
            )
            for name, t in transforms.items()
        ]
        self.spans = {name: span for name, (_, span) in self._parts.items()}
        self.data = {
            f"{name}.{part}": array
            for name, transform in transforms.items()
            for part, array in transform.data.items()
        }
        self.key = repr(
            [(name, type(t).__name__, t.shape) for name, t in transforms.items()]
            + [(name, array.shape) for name, array in self.data.items()]
        )

    def _check_size(self, name: str, shape: list[int], limits: Limits) -> None:
        field = f"target.parameters.{name}.shape"
        if self.dimension > limits.max_dimension:
            what = f"the shape {shape} brings the dimension to {self.dimension:,}"
            raise SpecError(field, over_limit(what, "max_dimension", limits.max_dimension))
        if (size := math.prod(max(length, 1) for length in shape)) > limits.max_array_elements:
            what = f"the shape {shape} spans {size:,} entries"
            raise SpecError(
                field, over_limit(what, "max_array_elements", limits.max_array_elements)
            )

    def constrain(self, position: Vector, data: Data) -> tuple[dict[str, jax.Array], ArrayLike]:
        """The values on the user's scale, and the log Jacobian."""
        values = {}
        log_jacobian: ArrayLike = 0.0
        sizes = [span.stop - span.start for _, span in self._parts.values()]
        # The gradient of one split is one concatenation; of many slices, a sum of padded copies.
        pieces = jax.lax.split(position, sizes)
        for (name, (transform, _)), piece in zip(self._parts.items(), pieces, strict=True):
            own = {part: data[f"{name}.{part}"] for part in transform.data}
            values[name], term = transform.constrain(piece.reshape(transform.free_shape), own)
            log_jacobian += term
        return values, log_jacobian

    def unconstrain(self, values: Values, field: str) -> np.ndarray:
        """The position of these values, with NaN for the parameters that are left out."""
        position = np.full(self.dimension, np.nan)
        for name, given in values.items():
            if name not in self._parts:
                raise SpecError(
                    f"{field}.{printable(name)}",
                    f"'{printable(name)}' is not a parameter: {suggest(name, self._parts)}",
                )
            transform, span = self._parts[name]
            try:
                position[span] = _unconstrain(transform, to_array(given).astype(float))
            except ValueError as error:
                raise SpecError(f"{field}.{name}", str(error)) from None
        return position


def _transform(parameter: Parameter) -> Transform:
    shape = tuple(parameter.shape)
    if parameter.constraint:
        return CONSTRAINTS[parameter.constraint](shape)
    lower = np.array(-np.inf) if parameter.lower is None else parameter.lower
    upper = np.array(np.inf) if parameter.upper is None else parameter.upper
    kind = Whole if parameter.integer else Periodic if parameter.periodic else Bounded
    return kind(shape, lower, upper)


def _unconstrain(transform: Transform, value: np.ndarray) -> np.ndarray:
    if not value.size and not math.prod(transform.shape):
        return np.empty(0)
    if value.shape != transform.shape:
        needs = f"nested lists of shape {list(transform.shape)}" if transform.shape else "a number"
        raise ValueError(f"has shape {list(value.shape)}: give {needs}")
    with np.errstate(all="ignore"):
        free = transform.unconstrain(value)
    if not np.isfinite(free).all():
        raise ValueError("is too extreme to transform: move it further inside its support")
    return free.ravel()
