"""What the samplers of all tunings have in common. Each runs one block of chains."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np
from jaxtyping import Float, Shaped

from rahmc_core.chains import constants
from rahmc_core.kernels.integrator import NAN_DENSITY, NAN_GRADIENT
from rahmc_core.runtime.arrays import Array, Ints
from rahmc_core.runtime.cost import is_light
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.reports import Report
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout


class Block(NamedTuple):
    first_chain: int
    chain_count: int
    # Chains computed together. The last block of a job may hold more than it keeps.
    width: int

    def chains(self) -> list[int]:
        last = self.first_chain + self.chain_count - 1
        return [min(self.first_chain + offset, last) for offset in range(self.width)]


class Iterations(NamedTuple):
    positions: Float[Array, "iteration chain dimension"]
    statistics: Mapping[str, Shaped[Array, "iteration chain"]]


class BlockSampler(Protocol):
    @property
    def state(self) -> object:
        """All that is needed to go on, in packable classes."""
        ...

    @property
    def warmup_done(self) -> int: ...

    @property
    def is_tuned(self) -> bool: ...

    def warm(self, pacer: Pacer) -> int:
        """Do some of the warm-up, and say how many gradients it took."""
        ...

    def sample(self, done: int, wanted: int, pacer: Pacer) -> tuple[Iterations, int]:
        """Up to `wanted` iterations after the first `done`, and how many gradients they took."""
        ...

    def report(self, earlier: Report, divergences: list[int], iterations: int) -> Report:
        """The task's report, brought up to date. Each chain has made so many of these."""
        ...


def count_faults(faults: Array) -> Ints:
    """How many moves met a density that is NaN, and how many a gradient that is."""
    return np.array([np.count_nonzero(faults == kind) for kind in (NAN_DENSITY, NAN_GRADIENT)])


def rows_per_call(dimension: int, width: int) -> int:
    """The length of a program's arrays. Random numbers are drawn in chunks of this many rows."""
    return min(
        max(constants.NUMBERS_PER_CALL // (dimension * width), constants.FEWEST_ROWS),
        constants.MOST_ROWS,
    )


def block_width(job: Job, layout: Layout) -> int:
    """Many chains of a small model are vectorised. This depends on the job alone."""
    if job.chains < constants.FEWEST_VECTORISED or layout.dimension > constants.SMALL_DIMENSION:
        return 1
    if not is_light(job, layout, constants.SMALL_TARGET):
        return 1
    return min(2 ** int(math.log2(job.chains / 2)), constants.WIDEST_BLOCK)
