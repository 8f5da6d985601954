"""A target that the client compiled with `jax.export`. Nothing here looks inside a module."""

import base64
import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, StrictStr, field_validator, model_validator

from rahmc_core.spec.arrays import MAX_AXES
from rahmc_core.spec.base import Flag, Integer, Json, Number, Spec
from rahmc_core.spec.normalisation import Normalisation
from rahmc_core.spec.parameters import check_whole


def _check_base64(text: str) -> str:
    try:
        base64.b64decode(text, validate=True)
    except ValueError:
        raise ValueError("is not base64: send what the exporter returned, unchanged") from None
    return text


Base64 = Annotated[str, AfterValidator(_check_base64)]
Length = Annotated[Integer, Field(ge=0, lt=2**63)]
Shape = Annotated[list[Length], Field(max_length=MAX_AXES)]
Label = Annotated[str, Field(min_length=1, max_length=200, pattern=r"^[^\x00-\x1f]*$")]


class PackedArray(Spec):
    """An array as its bytes, which keeps its type and any infinities."""

    dtype: str = Field(
        pattern=r"^(bool|u?int(8|16|32|64)|float(16|32|64)|complex(64|128))$",
        description="NumPy's name for the type.",
        examples=["float64"],
    )
    shape: Shape = Field(description="The length of each axis.")
    content: Base64 = Field(description="Little-endian, in row order, as base64.")

    @model_validator(mode="after")
    def _content_fills_shape(self) -> Self:
        found = len(self.content.rstrip("=")) * 3 // 4
        if found != math.prod(self.shape) * np.dtype(self.dtype).itemsize:
            raise ValueError(f"{found} bytes do not make a {self.dtype} array shaped {self.shape}")
        return self

    def unpack(self) -> np.ndarray:
        return np.frombuffer(base64.b64decode(self.content), self.dtype).reshape(self.shape)


class ExportedVariable(Spec):
    """One result of the `record` program."""

    name: Label = Field(description="The model's own name for it.")
    shape: Shape = Field(description="The shape of one draw.")
    dtype: Literal["float64", "int64", "bool"] = Field("float64", description="Its type.")
    role: Literal["parameter", "derived", "log_likelihood"] = Field(
        "parameter", description="The log likelihood of `y` is named `log_likelihood.y`."
    )
    dims: list[Label] | None = Field(None, description="A name for each axis of `shape`.")
    coordinates: Length = Field(
        0, description="How much of the position a parameter takes; they follow in order."
    )
    periodic: Annotated[list[Number], Field(min_length=2, max_length=2)] | None = Field(
        None,
        description="The two ends of a parameter that lies on a circle. Each of its coordinates "
        "is then the logit of an entry's place between them.",
    )
    integer_bounds: Annotated[list[Json], Field(min_length=2, max_length=2)] | None = Field(
        None,
        description="The least and greatest values of an integer parameter, which is the floor of "
        "its coordinates. Each broadcasts to `shape`, with null for no bound.",
    )

    @model_validator(mode="after")
    def _integer_fits(self) -> Self:
        if self.integer_bounds is None:
            return self
        if (self.role, self.dtype, self.periodic) != ("parameter", "int64", None) or (
            self.coordinates != math.prod(self.shape)
        ):
            raise ValueError(
                "integer_bounds are for an int64 parameter, with a coordinate an entry"
            )
        try:
            lower, upper = (np.array(end, float) for end in self.integer_bounds)
            fits = np.broadcast_shapes(lower.shape, upper.shape, self.shape) == tuple(self.shape)
        except (TypeError, ValueError, OverflowError):
            fits = False
        if not fits or (lower > upper).any():
            raise ValueError("integer_bounds must broadcast to shape, with the lower first")
        check_whole("integer_bounds", np.append(lower, upper))
        return self

    @model_validator(mode="after")
    def _role_fits(self) -> Self:
        if self.role == "parameter" and self.dtype != "float64" and not self.integer_bounds:
            raise ValueError("a parameter must be float64, or int64 with integer_bounds")
        if self.role != "parameter" and self.coordinates:
            raise ValueError("only a parameter has coordinates")
        if self.periodic and not self.periodic[0] < self.periodic[1]:
            raise ValueError("periodic must give the lower end, then the upper")
        if (self.role == "log_likelihood") != self.name.startswith("log_likelihood."):
            raise ValueError("a log likelihood, and nothing else, is named 'log_likelihood.NAME'")
        return self


class ExportedObservation(Spec):
    """Data to put beside the draws. The density does not read them."""

    values: Json = Field(
        description="A number or nested lists; null where a value is missing, and `Inf` or `-Inf` "
        "where it is infinite."
    )
    dims: list[Label] | None = Field(None, description="A name for each axis.")
    shape: Shape | None = Field(None, description="Only of an array with no entries.")

    @field_validator("values")
    @classmethod
    def _values_are_numbers(cls, values: Json) -> Json:
        entries = np.array(values, dtype=object).ravel()
        entries = entries[(entries != "Inf") & (entries != "-Inf")]
        try:
            numeric = set(map(type, entries)) <= {bool, int, float, type(None)}
            if numeric and all(entry is None or math.isfinite(entry) for entry in entries):
                return values
        except OverflowError:
            pass
        raise ValueError("must be finite numbers or nulls, in lists of equal length")

    @model_validator(mode="after")
    def _shape_is_empty(self) -> Self:
        if self.shape is not None and (
            self.values != [] or all(self.shape) or math.prod(filter(None, self.shape)) >= 2**31
        ):
            raise ValueError("shape is for an array with no entries, whose values are []")
        return self


class Programs(Spec):
    """Serialised `jax.export.Exported`s, as base64. Each takes every array of `data` last."""

    density: Base64 = Field(description="Position to log density, with Jacobian, and gradient.")
    batched_density: Base64 | None = Field(
        None, description="The same over a leading axis of any length."
    )
    record: Base64 = Field(description="Position to each of `variables`.")
    unconstrain: Base64 = Field(description="The value of each parameter to the position.")


class ExportedTarget(Spec):
    """What the client's `from_jax`, `from_numpyro` and `from_pymc` return."""

    kind: Literal["exported"]
    jax_version: str = Field(
        pattern=r"^[0-9]{1,4}\.[0-9]{1,4}\.[0-9]{1,4}[\w.+-]{0,60}$",
        description="The JAX that exported it.",
        examples=["0.10.2"],
    )
    variables: list[ExportedVariable] = Field(min_length=1, description="What is recorded.")
    programs: Programs = Field(description="The model's code.")
    data: list[PackedArray] = Field([], description="The arrays that the programs take.")
    seeds: PackedArray | None = Field(
        None, description="Positions, one a row, from which to look for modes."
    )
    coords: dict[Label, list[StrictStr | Flag | Integer | Number]] = Field(
        {}, description="Labels along each named axis."
    )
    coord_types: dict[Label, Label] = Field(
        {},
        description="What the labels were before they became text, where JSON has no such type.",
        examples=[{"day": "datetime"}],
    )
    observed_data: dict[Label, ExportedObservation] = Field({}, description="For ArviZ.")
    constant_data: dict[Label, ExportedObservation] = Field({}, description="For ArviZ.")
    normalisation: Normalisation | None = Field(
        None, description="What the exporter found of the density's constants."
    )
