"""Points of the target's space and of phase space."""

from collections.abc import Callable
from typing import Any, NamedTuple

from rahmc_core.runtime.packing import packable

# position -> (log density, its gradient)
Density = Callable[[Any], tuple[Any, Any]]


@packable("point")
class Point(NamedTuple):
    position: Any
    lp: Any
    gradient: Any


class Phase(NamedTuple):
    """`momentum` and `force`, the gradient of the log density, are in whitened coordinates."""

    point: Point
    momentum: Any
    force: Any
