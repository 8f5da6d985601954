"""What warm-up works from: the search's findings, what they allow, and the round under way."""

from typing import NamedTuple

import numpy as np

from rahmc_core.adaptation import constants
from rahmc_core.adaptation.candidates import Candidates
from rahmc_core.adaptation.plan import Plan
from rahmc_core.kernels.moves import JUMP, KINDS, REDRAW, REPELLING
from rahmc_core.modes.optima import Optima
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.arrays import Ints, Mask
from rahmc_core.runtime.cost import OVERHEAD, affordable
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import joined
from rahmc_core.scouting.results import SearchResult
from rahmc_core.spec.job import Job


@packable("survey")
class Survey(NamedTuple):
    partition: Partition
    modes: Optima  # heaviest first
    peaks: Optima  # that get a component each; see `peaks_of`
    search: SearchResult
    cost: float  # of a gradient, in microseconds
    slow_far_out: bool  # as an ODE's solver is, which can take seconds there for one gradient

    def notable_modes(self) -> Ints:
        shares = self.modes.shares()
        return np.flatnonzero(shares >= constants.NOTABLE_SHARE * min(0.25, 2.5 * shares.max()))

    def allowed_moves(self, job: Job, components: int) -> Mask:
        allowed, leaping = np.ones(len(KINDS), bool), job.sampler.mode_jumps is not False
        allowed[REPELLING] = not (self.slow_far_out and leaping)
        allowed[JUMP] = leaping and components > 1
        allowed[REDRAW] = leaping and self._is_small
        if self.partition.folding:  # these lead to copies that the atlas has no scale for
            allowed[[REPELLING, REDRAW]] = False
        return allowed

    def may_temper(self, job: Job) -> bool:
        wanted = job.sampler.tempering
        possible = self._is_small and not self.search.faulty
        return possible and (wanted is True or (wanted == "auto" and self._may_grow(job)))

    def calls_for_mixture(self, job: Job, plan: Plan, bent: float) -> bool:
        """Whether one Gaussian for each peak is too little. `bent` is the share that fits none."""
        funnel = self.modes.mean_field[self.notable_modes()].any()
        funnel &= plan.small_steps or len(self.modes.height) > 1
        # Light peaks get too few draws to show it, so there the scouts' measure speaks.
        unlike = ~self.peaks.flat & (self.peaks.misfit > constants.UNLIKE_GAUSSIAN)
        shares = self.peaks.shares()
        bent += float(shares[unlike & (shares < constants.NOTABLE_SHARE)].sum())
        poor = bent > constants.NOTABLE_SHARE or self.search.far_mass or funnel
        return bool(poor and self._is_small and self._may_grow(job) and not self.search.faulty)

    def is_rugged(self, plan: Plan) -> bool:
        """Whether the plan has more than a Gaussian for each peak."""
        return plan.is_tempered or len(plan.target.components.weight) > len(self.peaks.height)

    def seconds(self, budget: float) -> float:
        """What a budget for a cheap density comes to for this one."""
        return 1e-6 * affordable(budget, self.cost) * (self.cost + OVERHEAD)

    @property
    def _is_small(self) -> bool:
        return self.modes.centre.shape[1] <= constants.MOST_DIMENSIONS

    def _may_grow(self, job: Job) -> bool:
        return job.warmup >= constants.LEAST_WARMUP and job.sampler.mode_jumps is not False


@packable("round")
class Round(NamedTuple):
    survey: Survey
    plan: Plan
    grid: Candidates
    length: int  # in scans, of all explorers together
    number: int = 0
    age: int = 0  # rounds since the plan last gained a ladder or a mixture
    seconds: float = 0.0  # that earlier rounds took, by estimate
    slowness: float = 2.0  # the autocorrelation time in scans, as last measured
    target_share: float = constants.TARGET_SHARES[1]
    scan_seconds: float = 0.0  # the same, for one of the last round's scans
    has_traps: bool = False  # whether any round has met a place that the mixture leaves bare


def peaks_of(partition: Partition, modes: Optima) -> Optima:
    """The heaviest optima, heaviest first. Those of a ridge or a funnel stand together as one."""
    optima = partition.optima
    whole = np.bincount(partition.mode, optima.flat | optima.mean_field) > 0
    peaks = joined(modes.take(whole), optima.take(~whole[partition.mode]))
    peaks = peaks.take(np.argsort(-peaks.log_mass, kind="stable"))
    covering = int(peaks.shares().cumsum().searchsorted(1 - constants.NOTABLE_SHARE / 4)) + 1
    return peaks.take(np.s_[: max(constants.MANY_COMPONENTS, covering)])
