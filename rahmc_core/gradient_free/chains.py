"""The draws, under a mixture that no longer changes. They are made in blocks, and held in stock."""

import math
from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float

from rahmc_core.evidence.bridges import Bridges
from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.arrays import Floats, Ints, Vectors
from rahmc_core.gradient_free.chart import Answered
from rahmc_core.gradient_free.grouping import Grouped
from rahmc_core.gradient_free.mixture import Mixture
from rahmc_core.gradient_free.walkers import Walkers, features, log_ratios
from rahmc_core.runtime.packing import packable
from rahmc_core.spec.base import JsonObject
from rahmc_core.spec.job import Job

Rng = np.random.Generator
# Each draw's chance of acceptance and its mode, then its row of `BlackBox.evaluate`.
Stock = Float[np.ndarray, "chain draw column"]


def _stock(grouped: Grouped, drawn: Answered, chances: Floats) -> Vectors:
    return np.c_[chances, grouped.labels(drawn.points), drawn.rows]


def independence_path(ratios: Floats, rng: Rng) -> tuple[Ints, Floats]:
    """From the first point: where a chain is after each other, and its chance of accepting it."""
    bars, own, path = (ratios + rng.exponential(size=len(ratios))).tolist(), ratios.tolist(), [0]
    for index in range(1, len(own)):
        path.append(index if bars[index] > own[path[-1]] else path[-1])
    return np.array(path[1:], int), np.exp(np.minimum(ratios[1:] - ratios[path[:-1]], 0))


@packable("independence_chains")
@dataclass
class IndependenceChains:
    """No proposal depends on where a chain stands, so a whole block is evaluated at once."""

    proposal: Mixture
    grouped: Grouped
    steps: float  # for each draw
    bridges: list[Bridges]
    at: Answered  # a row for each chain
    steps_made: int = 0

    def ask(self, rng: Rng) -> Vectors:
        chains = len(self.bridges)
        rows = np.clip(
            constants.BLOCK_DRAWS * self.steps * chains, constants.PRIOR_POINTS, constants.MOST_ROWS
        )
        return self.proposal.draw(rng, chains * math.ceil(rows / chains))

    def tell(self, job: Job, found: Answered, rng: Rng) -> Stock:
        chains = len(self.bridges)
        count = len(found.points) // chains
        found = self.at.then(found)
        ratios = log_ratios(self.proposal, found)
        kept = np.diff((self.steps_made + np.arange(count + 1)) // self.steps) > 0
        stock, ends = [], []
        for chain, bridges in enumerate(self.bridges):
            rows = chain + chains * np.arange(count + 1)
            path, chances = independence_path(ratios[rows], rng)
            bridges.add(ratios[rows[1:], None], ratios[rows[path], None])
            stock.append(_stock(self.grouped, found.take(rows[path[kept]]), chances[kept]))
            ends.append(rows[path[-1] if count else 0])
        self.at, self.steps_made = found.take(ends), self.steps_made + count
        return np.array(stock)

    @property
    def settings(self) -> JsonObject:
        return {"method": "independence"}

    @property
    def walkers_ess(self) -> float | None:
        return None


@packable("walker_chains")
@dataclass
class WalkerChains:
    """A chain is several walkers, for wide batches. A block has a run of draws from each."""

    proposal: Mixture
    grouped: Grouped
    steps: float
    bridges: list[Bridges]
    walkers: Walkers
    block: list[Vectors] = field(default_factory=list)
    # Of each walker's features and modes, over its draws: means, and summed squares.
    means: Vectors = field(default_factory=lambda: np.zeros(1))
    squares: Vectors = field(default_factory=lambda: np.zeros(1))

    def ask(self, rng: Rng) -> Vectors:
        return self.walkers.propose(self.proposal, rng)

    def tell(self, job: Job, found: Answered, rng: Rng) -> Stock:
        walkers, mixture, chains = self.walkers, self.proposal, len(self.bridges)
        if walkers.jumps:
            sides = (log_ratios(mixture, own).reshape(chains, -1, 1) for own in (found, walkers.at))
            for bridges, lower, upper in zip(self.bridges, *sides, strict=True):
                bridges.add(lower, upper)
        chances = walkers.move(job, mixture, found, 1.0, rng)
        if not walkers.sweeps % self.steps:
            self.block.append(_stock(self.grouped, walkers.at, chances))
            self._note(self.block[-1][:, 1])
        if len(self.block) * constants.WALKERS_PER_CHAIN < constants.BLOCK_DRAWS:
            return np.empty((chains, 0, 2 + found.rows.shape[1]))
        block, self.block = np.stack(self.block, 1), []
        return block.reshape(chains, -1, block.shape[-1])

    def _note(self, labels: Floats) -> None:
        at, modes = self.walkers.at, np.arange(self.grouped.mode.max() + 1)
        values = np.c_[features(self.proposal, at), labels[:, None] == modes]
        change = values - self.means
        self.means = self.means + change / (self.walkers.sweeps // self.steps)
        self.squares = self.squares + change * (values - self.means)

    @property
    def settings(self) -> JsonObject:
        return {
            "method": "walkers",
            "walkers": constants.WALKERS_PER_CHAIN,
            "step_size": self.walkers.size,
        }

    @property
    def walkers_ess(self) -> float | None:
        """By how far the walkers' means differ. A chain's own ESS cannot see that they do."""
        if not (draws := self.walkers.sweeps // self.steps):
            return None
        between = self.means.var(0, ddof=1)
        whole = self.squares.mean(0) / draws + between
        judged = between > 0
        first_mode = -1 - self.grouped.mode.max()
        judged[first_mode:] &= self.means[:, first_mode:].mean(0) > constants.NOTABLE_SHARE
        return float(len(self.means) * (whole / between)[judged].min(initial=draws))


Chains = IndependenceChains | WalkerChains
