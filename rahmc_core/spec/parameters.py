"""What a target is a density of."""

import keyword
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, field_validator, model_validator

from rahmc_core.spec.arrays import MAX_AXES, LowerBound, UpperBound, describe_entry, first_index
from rahmc_core.spec.base import Flag, Integer, Json, Spec

_MAX_NAME_LENGTH = 60
LARGEST_INTEGER = 2.0**52  # up to which a float has room for the middle of its cell


def check_whole(side: str, bound: np.ndarray) -> None:
    """Of an integer parameter."""
    faulty = np.isfinite(bound) & ((bound != np.floor(bound)) | (abs(bound) > LARGEST_INTEGER))
    if faulty.any():
        raise ValueError(
            f"{side} is {bound[first_index(np.asarray(faulty))]:.15g}, but an integer's bounds are "
            "whole numbers, within 2**52 of 0: round it, or leave it out"
        )


def _check_name(name: str) -> str:
    if not name.isidentifier() or len(name) > _MAX_NAME_LENGTH:
        raise ValueError(
            f"a name has up to {_MAX_NAME_LENGTH} letters, digits and underscores, "
            "and does not start with a digit"
        )
    if name in ("chain", "draw"):
        raise ValueError(f"'{name}' names an axis of the results: write '{name}_'")
    if keyword.iskeyword(name) and name != "lambda":
        raise ValueError(f"'{name}' is a Python keyword: write '{name}_'")
    return name


Name = Annotated[str, AfterValidator(_check_name)]


class Parameter(Spec):
    """An unknown array, with bounds or a constraint."""

    shape: list[Annotated[Integer, Field(ge=0, lt=2**63)]] = Field(
        [], max_length=MAX_AXES, description="The length of each axis. A scalar by default."
    )
    lower: LowerBound | None = Field(
        None, description="A number, or an array that broadcasts to `shape` (null for no bound)."
    )
    upper: UpperBound | None = Field(None, description="Like `lower`.")
    constraint: Literal["simplex", "ordered", "unit_vector", "cholesky_corr"] | None = Field(
        None, description="Holds along the last axis; for `cholesky_corr`, the last two."
    )
    periodic: Flag = Field(
        False, description="Joins `lower` to `upper`, as for an angle or a time of day."
    )
    integer: Flag = Field(
        False, description="Takes whole numbers, from `lower` to `upper` with both included."
    )

    @field_validator("shape", mode="before")
    @classmethod
    def _length_is_shape(cls, given: Json) -> Json:
        return [given] if type(given) is int else given

    @model_validator(mode="after")
    def _bounds_fit(self) -> Self:
        for side, bound in [("lower", self.lower), ("upper", self.upper)]:
            if bound is None:
                continue
            if self.constraint:
                raise ValueError(f"give either {side} or a constraint, not both")
            pairs = zip(bound.shape[::-1], self.shape[::-1], strict=False)
            if bound.ndim > len(self.shape) or any(n not in (1, size) for n, size in pairs):
                raise ValueError(
                    f"{side} has shape {list(bound.shape)}, which does not broadcast to the "
                    f"parameter's shape {self.shape}: give one number, or one for each entry"
                )
        return self

    @model_validator(mode="after")
    def _integer_fits(self) -> Self:
        if not self.integer:
            return self
        if self.periodic or self.constraint:
            other = "periodic" if self.periodic else "a constraint"
            raise ValueError(f"give either integer or {other}, not both")
        for side, bound in [("lower", self.lower), ("upper", self.upper)]:
            check_whole(side, np.zeros(0) if bound is None else bound)
        return self

    @model_validator(mode="after")
    def _bounds_leave_room(self) -> Self:
        if self.lower is None or self.upper is None:
            return self
        if self.lower.size > 1 and self.upper.size > 1 and self.lower.shape != self.upper.shape:
            raise ValueError("give lower and upper the same shape, or make one a single number")
        lower, upper = np.broadcast_arrays(self.lower, self.upper)
        if (empty := lower > upper if self.integer else lower >= upper).any():
            at, order = first_index(empty), "at most" if self.integer else "below"
            where = f" at {describe_entry(at)}" if at else ""
            raise ValueError(f"lower ({lower[at]:g}) must be {order} upper ({upper[at]:g}){where}")
        if (np.isfinite(half := upper / 2 - lower / 2) & (half > 8e307)).any():
            raise ValueError("lower and upper are too far apart for a 64-bit float: drop one")
        return self

    @model_validator(mode="after")
    def _period_has_ends(self) -> Self:
        ends = self.lower, self.upper
        if self.periodic and not all(end is not None and np.isfinite(end).all() for end in ends):
            raise ValueError(
                "periodic needs a lower and an upper bound for every entry, such as 0 and "
                "6.283185307179586 for an angle"
            )
        return self

    @model_validator(mode="after")
    def _constraint_fits(self) -> Self:
        last = self.shape[-1] if self.shape else 0
        if self.constraint == "cholesky_corr":
            if self.shape[-2:] != [last, last] or not last:
                raise ValueError("cholesky_corr needs a square shape, such as [3, 3]")
        elif self.constraint:
            least = 2 if self.constraint == "unit_vector" else 1
            if last < least:
                raise ValueError(
                    f"{self.constraint} needs a shape whose last length is at least {least}, "
                    "such as [3]"
                )
        return self


Parameters = Annotated[
    dict[Name, Parameter],
    Field(
        min_length=1,
        description="The unknowns, by name.",
        examples=[{"mu": {}, "sigma": {"lower": 0}}],
    ),
]
