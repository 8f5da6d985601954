"""What warm-up knows so far."""

import math
from dataclasses import dataclass, field

import numpy as np

from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.archive import Archive
from rahmc_core.gradient_free.arrays import Vectors
from rahmc_core.gradient_free.chart import Answered, Chart
from rahmc_core.gradient_free.mixture import Mixture
from rahmc_core.gradient_free.search import Search
from rahmc_core.gradient_free.walkers import Walkers
from rahmc_core.runtime.packing import packable


@packable("gradient_free_warmup")
@dataclass
class Warmup:
    chart: Chart
    search: Search
    archive: Archive
    mixture: Mixture  # as fitted, with the peaks that it lacks
    proposal: Mixture  # as drawn from
    # The batch under way: what it is for, its points that are still to ask, and the answers so far.
    stage: str
    waiting: Vectors
    answers: Answered | None = None
    given: int = 0  # of the first batch's points, which are the job's own starts
    batches: int = 0

    beta: float = 0.0  # the power of the likelihood
    log_z: float = -math.inf  # roughly, at that power
    earlier: list[Mixture] = field(default_factory=list)  # two fits at lower powers
    earlier_beta: float = 0.0  # that of the later one
    efficiency: float = 1.0  # the ESS of a call, lately
    poor_batches: int = 0  # in a row
    settling_calls: int = 0  # at the full power
    trials: int = 0
    widenings: int = 0  # of the chart, each of which began warm-up anew
    endless: list[int] = field(default_factory=list)  # coordinates that outgrew every chart

    walkers: Walkers | None = None
    trail: list[Answered] = field(default_factory=list)  # where they began, and were lately
    last_stages: int = 0  # at the full power

    # What it ends with: the steps for each draw, and the trial's points or the walkers.
    steps: float = 1.0
    sample: Answered | None = None

    @property
    def size(self) -> int:
        """The ESS that a fit needs."""
        return constants.SIZE + constants.SIZE_PER_DIMENSION * self.chart.dimension

    @property
    def likely_steps(self) -> float:
        steps = constants.STEPS_AT_FULL_EFFICIENCY / max(self.efficiency, 1e-9)
        return float(np.clip(steps, 1, constants.MOST_STEPS))

    def take_fit(self, fitted: Mixture, beta: float) -> None:
        self.mixture, self.beta = fitted, beta
        if beta > constants.EARLIER_RATIO * self.earlier_beta:
            self.earlier, self.earlier_beta = [*self.earlier[-1:], fitted], beta

    def renew_proposal(self) -> None:
        """A fit at a lower power covers what this one has lost, the more so the worse it is."""
        mixture, freedom = self.mixture, self.mixture.freedom
        if lacking := self.search.peaks.uncovered(mixture, self.beta, self.log_z, self.efficiency):
            mixture = Mixture.joined([mixture, lacking], [1, 1 / (1 + lacking.weight.sum())])
        self.mixture = mixture._replace(freedom=freedom)
        share = float(
            np.interp(self.efficiency if self.beta == 1 else 1, *constants.EARLIER_SHARES)
        )
        parts = [mixture.evened(constants.EVEN_SHARE), self.earlier[0]]
        self.proposal = Mixture.joined(parts, [1 - share, share])._replace(freedom=freedom)
