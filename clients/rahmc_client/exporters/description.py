"""What each library's adapter makes of a model."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import numpy as np

from rahmc_client.exporters.errors import ExportError

Arrays = Mapping[str, Any]
Bounds = tuple[np.ndarray, np.ndarray]  # both included, and infinite where there is none
LOG_LIKELIHOOD = "log_likelihood."
_QUICK_COMPILE = {"xla_backend_optimization_level": 0}


class Normalisation(NamedTuple):
    correction: float = 0.0  # added to the log of the density's integral, to give log Z
    doubts: Sequence[str] = ()  # each names what is not known to be normalised, and the mend


@dataclass(frozen=True)
class Description:
    """A "point" holds an unconstrained array for each parameter, under the parameter's name."""

    shapes: Mapping[str, tuple[int, ...]]  # of a point's arrays, in order
    log_density: Callable[[Arrays], Any]  # of a point, with the Jacobian
    record: Callable[[Arrays], Arrays]  # a point to its parameters, and all else to be kept
    unconstrain: Callable[[Arrays], Arrays]  # parameters to a point
    seeds: Arrays  # points, along a leading axis
    # The library's own way to `log_density`, where it does not run on JAX.
    own_log_density: Callable[[Arrays], Any] | None = None
    normalisation: Normalisation = field(default_factory=Normalisation)
    circular: Collection[str] = ()  # parameters that are logits of a place from -pi to pi
    integers: Mapping[str, Bounds] = field(default_factory=dict)  # floors of their coordinates
    dims: Mapping[str, Sequence[str | None]] = field(default_factory=dict)
    coords: Mapping[str, Any] = field(default_factory=dict)
    observed_data: Arrays = field(default_factory=dict)
    constant_data: Arrays = field(default_factory=dict)


def seed_count(shapes: Mapping[str, tuple[int, ...]]) -> int:
    """Enough prior draws to show the prior's scale, in about a megabyte at most."""
    dimension = sum(map(math.prod, shapes.values()))
    return int(np.clip(100_000 // max(dimension, 1), 2, 256))


def run_once(function: Callable[..., Any], *arguments: Any) -> Any:
    """As one program, unoptimised: compiling takes far longer than running."""
    return jax.jit(function, compiler_options=_QUICK_COMPILE)(*arguments)


def joint_integers_error(name: str) -> ExportError:
    return ExportError(
        f"{name!r} is discrete, and its entries must change together, so it cannot be sampled: "
        "write it as one count after another, or observe it"
    )
