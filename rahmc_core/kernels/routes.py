"""The form in which each kernel of `auto` tuning states its proposal. `moves` carries it out."""

from typing import NamedTuple

from rahmc_core.runtime.arrays import BatchedFloat, BatchedInt, Index, Scalar, Vector


class MoveParameters(NamedTuple):
    """Of one move or of a list, chosen without a look at the chain's position."""

    kind: BatchedInt  # see `moves`
    step_size: BatchedFloat  # for a local trajectory, a factor on its mode's
    steps: BatchedInt  # for a local trajectory, the most
    friction: BatchedFloat
    duration: BatchedFloat  # a factor on that of a local trajectory's mode


class Route(NamedTuple):
    """Go to `start`, and integrate from there with a fresh momentum.

    By default that is one step of size 0, which only evaluates the density.
    """

    start: Vector
    label: Index  # of the mode at the end
    log_ratio: Scalar = 0.0  # the proposal's own part: its Jacobian, and the odds of the way back
    step_size: Scalar = 0.0
    steps: Index = 1
