"""Points of the target's space and of phase space."""

from collections.abc import Callable
from typing import NamedTuple

from rahmc_core.runtime.arrays import BatchedFloat, BatchedVector, Vector
from rahmc_core.runtime.packing import packable

# position -> (log density, its gradient)
Density = Callable[[Vector], tuple[BatchedFloat, Vector]]


@packable("point")
class Point(NamedTuple):
    position: BatchedVector
    lp: BatchedFloat  # the log density
    gradient: BatchedVector


class Phase(NamedTuple):
    """`momentum` and `force`, the gradient of the log density, are in whitened coordinates."""

    point: Point
    momentum: Vector
    force: Vector
