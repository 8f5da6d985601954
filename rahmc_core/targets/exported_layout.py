"""Checks what an exported target says of itself, without loading its programs."""

import math
import sys
from collections.abc import Sequence

import jax
import numpy as np

from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.exported import ExportedTarget
from rahmc_core.spec.layout import Layout, Observed, Variable
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.normalisation import unchecked
from rahmc_core.spec.observations import digests

# JAX loads modules up to six months old, which is about two minor releases.
_MINOR_RELEASES_BACK = 2
_SAMPLE_AXES = ("chain", "draw")


def inspect_exported(target: ExportedTarget, limits: Limits) -> Layout:
    _check_version(target.jax_version)
    dimension = sum(variable.coordinates for variable in target.variables)
    if not dimension:
        raise SpecError("target.variables", "hold no parameter, so there is nothing to sample")
    if dimension > limits.max_dimension:
        raise SpecError(
            "target.variables",
            f"have {dimension} coordinates, above the limit max_dimension ({limits.max_dimension})",
        )
    for group in ("variables", "data"):
        for index, array in enumerate(getattr(target, group)):
            if math.prod(max(length, 1) for length in array.shape) > limits.max_array_elements:
                raise SpecError(
                    f"target.{group}.{index}",
                    f"has shape {array.shape}, above the limit max_array_elements "
                    f"({limits.max_array_elements})",
                )
    _check_seeds(target, dimension)
    _check_names(target)
    _check_axes(target)
    return Layout(
        dimension=dimension,
        variables=[Variable(**v.model_dump(exclude={"coordinates"})) for v in target.variables],
        coords=target.coords,
        coord_types=target.coord_types,
        observed_data={name: Observed(**dict(o)) for name, o in target.observed_data.items()},
        constant_data={name: Observed(**dict(o)) for name, o in target.constant_data.items()},
        observations=digests((name, o.values) for name, o in target.observed_data.items()),
        normalisation=target.normalisation
        or unchecked(target.model_dump(include={"kind", "seeds", "observed_data"})),
    )


def _check_version(version: str) -> None:
    theirs, ours = ([int(part) for part in v.split(".")[:2]] for v in (version, jax.__version__))
    if not [ours[0], ours[1] - _MINOR_RELEASES_BACK] <= theirs <= ours:
        python = f"{sys.version_info.major}.{sys.version_info.minor}"
        raise SpecError(
            "target.jax_version",
            f"the model was exported with JAX {version}, which is too "
            f"{'new' if theirs > ours else 'old'} for this service's JAX {jax.__version__} to "
            f"load. Export it again under Python {python}, as the service runs, after `pip install "
            f"jax=={jax.__version__}`. Or have the operator install JAX {version}, which may need "
            "the service on your version of Python",
        )


def _check_seeds(target: ExportedTarget, dimension: int) -> None:
    seeds = target.seeds
    if seeds is not None and not (
        seeds.dtype == "float64"
        and seeds.shape[1:] == [dimension]
        and seeds.shape[0]
        and np.isfinite(seeds.unpack()).all()
    ):
        raise SpecError("target.seeds", f"must be one or more rows of {dimension} finite float64s")


def _check_names(target: ExportedTarget) -> None:
    axes = {*_SAMPLE_AXES, *(dim for variable in target.variables for dim in variable.dims or ())}
    seen = set()
    for variable in target.variables:
        if variable.name in seen or variable.name in axes:
            other = "another variable" if variable.name in seen else "an axis of the results"
            raise SpecError("target.variables", f"{variable.name!r} also names {other}: rename it")
        seen.add(variable.name)


def _check_axes(target: ExportedTarget) -> None:
    lengths = {dim: len(labels) for dim, labels in target.coords.items()}

    def check(field: str, name: str, dims: list[str] | None, shape: Sequence[int]) -> None:
        if dims is None:
            return
        if len(dims) != len(shape) or len(set(dims)) < len(dims):
            raise SpecError(
                field, f"{name!r} has {len(shape)} axes and dims {dims}: give each its own name"
            )
        for dim, length in zip(dims, shape, strict=True):
            if lengths.setdefault(dim, length) != length:
                raise SpecError(
                    field,
                    f"the axis {dim!r} has length {length} in {name!r} and {lengths[dim]} "
                    "elsewhere: mend the model's dims or coords",
                )

    for variable in target.variables:
        check("target.variables", variable.name, variable.dims, variable.shape)
    for group in ("observed_data", "constant_data"):
        for name, observed in getattr(target, group).items():
            check(
                f"target.{group}", name, observed.dims, observed.shape or np.shape(observed.values)
            )
    for dim in _SAMPLE_AXES:
        if dim in lengths:
            raise SpecError("target.coords", f"{dim!r} names an axis of the results: rename it")
