"""All that warm-up learns. A job's chains share one plan, and nothing changes it."""

from typing import NamedTuple

from jaxtyping import Float

from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.scales import Scale
from rahmc_core.kernels.tempering import Reference
from rahmc_core.modes.components import Components
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.arrays import Array, Floats
from rahmc_core.runtime.packing import packable


@packable("level")
class Level(NamedTuple):
    """The density reference^(1 - beta) * target^beta, and how to move on it."""

    beta: float
    components: Components  # for local trajectories and jumps
    metric: Scale  # for plain and repelling-attracting trajectories
    log_steps: Floats  # for each component, and last for the metric; in whitened units
    durations: Floats  # likewise; both in the time of Euclidean dynamics
    most_steps: int  # of a local trajectory
    moves: Float[Array, " kind"]  # how many a scan makes, on average; at least one local one
    marginals: Float[Array, "dimension edge"]  # of bins of equal chance


@packable("plan")
class Plan(NamedTuple):
    partition: Partition
    levels: list[Level]  # the hottest first. The last is the target, and may be the only one
    reference: Reference
    candidates: Floats  # the chance of each, for repelling-attracting trajectories
    small_steps: bool  # whether some trajectories take much smaller steps
    # The rest is set as the plan freezes.
    scans_per_draw: int = 1
    examples: Point | None = None  # draws of the warm-up, for a guess at log Z
    outliers: Point | None = None  # and those far from every optimum, for the labels
    stone_guesses: Floats | None = None  # at the log of each level's mass over the one before
    bridge_repeats: int = 1  # draws of the mixture for each of a chain's

    @property
    def target(self) -> Level:
        return self.levels[-1]

    @property
    def is_tempered(self) -> bool:
        return len(self.levels) > 1
