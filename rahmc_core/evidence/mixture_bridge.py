"""The bridge between a chain's draws and a mixture of Student's t densities, whose mass is 1.

The mixture is fitted to the warm-up, so it owes nothing to the draws that it is bridged with.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from rahmc_core.evidence import constants
from rahmc_core.evidence.bridges import Bridges, best_guess
from rahmc_core.kernels.phase import Point
from rahmc_core.modes.components import Components
from rahmc_core.runtime.arrays import Array, Floats, Mask, Vectors
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.runtime.trees import take

Evaluate = Callable[[Vectors], Point]


def examples_of(draws: Point) -> Point:
    """Those that a first guess at log Z is made from."""
    count = min(constants.PILOT, constants.NUMBERS_PER_BATCH // draws.position.shape[1] // 8 + 1)
    return take(draws, np.linspace(0, len(draws.lp) - 1, count).astype(int))


def repeats_for(gradients_per_draw: float) -> int:
    return int(np.clip(constants.GRADIENT_SHARE * gradients_per_draw, 1, constants.MOST_REPEATS))


@packable("mixture_bridge")
@dataclass
class MixtureBridge:
    chains: list[Bridges]
    repeats: int  # draws of the mixture for each of a chain's
    evaluations: int

    @classmethod
    def begin(
        cls,
        components: Components,
        examples: Point,
        repeats: int,
        chains: int,
        evaluate: Evaluate,
        rng: np.random.Generator,
    ) -> "MixtureBridge":
        count = min(constants.PILOT, _batch_length(components))
        guess = best_guess(
            _log_ratios(components, evaluate, rng, np.full(count, True)),
            examples.lp - components.log_density(examples.position),
        )
        guesses = np.array([guess + np.log(repeats)])
        return cls([Bridges.begin(guesses) for _ in range(chains)], repeats, count)

    def add(
        self,
        components: Components,
        seed: int,
        first_chain: int,
        first_draw: int,
        positions: Float[Array, "draw chain dimension"],
        lp: Float[Array, "draw chain"],
        evaluate: Evaluate,
    ) -> None:
        """Each draw is matched by `repeats` of the mixture's."""
        length = _batch_length(components)
        for batch in range(first_draw // length, (first_draw + len(lp) - 1) // length + 1):
            # A draw always has the same row of a whole batch, so no cut of the work changes a bit.
            indices = batch * length + np.arange(length) - first_draw
            wanted = (indices >= 0) & (indices < len(lp))
            indices = indices.clip(0, len(lp) - 1)
            for chain, bridges in enumerate(self.chains):
                rng = generator(seed, Stream.EVIDENCE, first_chain + chain, batch)
                lower = [
                    _log_ratios(components, evaluate, rng, wanted) for _ in range(self.repeats)
                ]
                upper = lp[indices, chain] - components.log_density(positions[indices, chain])
                bridges.add(np.array(lower)[..., None], upper[wanted, None])
        self.evaluations += lp.size * self.repeats


def _batch_length(components: Components) -> int:
    return min(
        max(constants.NUMBERS_PER_BATCH // components.centre.size, constants.FEWEST_ROWS),
        constants.MOST_ROWS,
    )


def _log_ratios(
    components: Components, evaluate: Evaluate, rng: np.random.Generator, wanted: Mask
) -> Floats:
    """Of the target over the mixture, at those of a batch of its draws that are `wanted`."""
    proposals = components.draw(rng, len(wanted))
    cut_off, proposals = np.isnan(proposals[wanted]).any(1), np.nan_to_num(proposals)
    ratios = evaluate(proposals[wanted]).lp - components.log_density(proposals)[wanted]
    return np.where(np.isfinite(ratios) & ~cut_off, ratios, -np.inf)
