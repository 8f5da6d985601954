"""Which moves a scan makes, with a gradient and without."""

from typing import NamedTuple

import numpy as np

from rahmc_core.runtime.arrays import Floats
from rahmc_core.runtime.model import Model
from rahmc_core.spec.job import Job

# A plain trajectory ignores the label, and so can follow a rugged landscape.
LOCAL, PLAIN, REPELLING, JUMP, COORDINATES, MIXTURE = KINDS = range(6)
KIND_NAMES = ("local", "plain", "repelling_attracting", "jump", "coordinates", "mixture")


class Repertoire(NamedTuple):
    shares: Floats  # of a level's time, for each kind of move
    moves_per_level: int
    target_moves_per_level: int  # further ones at the target, for each other level
    most_steps: int
    most_hot_steps: int
    target_accept: float
    draws_per_time: float  # of autocorrelation


WITH_GRADIENT = Repertoire(
    # Most goes to the two that work on any target.
    shares=np.array([0.35, 0.15, 0.1, 0.15, 0.25, 0]),
    # Swaps carry nothing unless a level's density changes between them.
    moves_per_level=8,
    # The target's draws are the result, and a slow mode holds up the whole ladder there.
    target_moves_per_level=3,
    # Short trajectories leave time for the other moves, and a hot level needs no more.
    most_steps=24,
    most_hot_steps=6,
    # A little under the usual 0.8, as trajectories with small steps cover the stiff regions.
    target_accept=0.75,
    # An ESS of two thirds of the draws.
    draws_per_time=1.5,
)
# With no force, a trajectory of one step is a random walk's proposal.
WITHOUT_GRADIENT = Repertoire(
    # A scan ends with a local move in any case. A draw of the mixture can go anywhere in one call.
    shares=np.array([0.02, 0, 0, 0.08, 0.1, 0.8]),
    moves_per_level=2,
    target_moves_per_level=1,
    most_steps=1,
    most_hot_steps=1,
    # Near the best for a random walk in a few dimensions (Gelman, Roberts and Gilks, 1996).
    target_accept=0.3,
    # Calls are dear, and a third of the draws is enough for the verdict.
    draws_per_time=3.0,
)


def repertoire_for(job: Job, model: Model) -> Repertoire:
    own = WITHOUT_GRADIENT if model.lacks_gradient else WITH_GRADIENT
    leaps = np.isin(KINDS, [JUMP, COORDINATES, MIXTURE])
    allowed = ~leaps | (job.sampler.mode_jumps is not False)
    allowed[REPELLING] = not spares_repelling(job, model)
    return own._replace(shares=own.shares * allowed)


def spares_repelling(job: Job, model: Model) -> bool:
    """Such trajectories go far out, where an ODE's solver can take seconds for one gradient."""
    return model.search_data is not None and job.sampler.mode_jumps is not False
