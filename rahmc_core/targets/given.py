"""Values that a user gives for parameters, as arrays."""

from collections.abc import Mapping

import numpy as np

from rahmc_core.runtime.model import Values
from rahmc_core.spec.arrays import to_array
from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.hints import printable, suggest


def read_values(
    shapes: Mapping[str, tuple[int, ...]], values: Values, field: str
) -> dict[str, np.ndarray]:
    arrays = {}
    for name, value in values.items():
        if name not in shapes:
            raise SpecError(
                f"{field}.{printable(name)}",
                f"'{printable(name)}' is not a parameter: {suggest(name, shapes)}",
            )
        try:
            array = to_array(value).astype(float)
        except ValueError as error:
            raise SpecError(f"{field}.{name}", str(error)) from None
        if array.ndim and array.shape != shapes[name]:
            raise SpecError(
                f"{field}.{name}",
                f"has shape {list(array.shape)}: give shape {list(shapes[name])}, or one number",
            )
        arrays[name] = np.broadcast_to(array, shapes[name])
    return arrays
