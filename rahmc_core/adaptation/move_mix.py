"""Sharing the effort between local trajectories, jumps and repelling-attracting trajectories."""

import math

import numpy as np

from rahmc_core.adaptation import constants
from rahmc_core.adaptation.candidates import COSTS, EXPLORING, Candidates
from rahmc_core.adaptation.history import MoveCounts
from rahmc_core.adaptation.settings import MoveMix, Settings


def local_only() -> MoveMix:
    return MoveMix(0.0, EXPLORING, 0, 1)


def mix_moves(
    settings: Settings,
    counts: MoveCounts,
    grid: Candidates,
    locals_: int,
    *,
    may_jump: bool,
    final: bool,
) -> MoveMix:
    """Until the `final` sharing, trajectories that may be needed are on trial."""
    shares = settings.modes.shares()
    independent = 1 - float(shares @ shares)  # switches per draw
    steps = settings.local_steps()
    best, rate = grid.best()
    jumps, escape = 0, 0.0
    if may_jump and len(shares) > 1:
        escape = _worst_escape(settings, counts)
        jumps = min(math.ceil(0.5 / max(escape, 0.01)), constants.MOST_JUMPS)
    if settings.notable().sum() > 1:
        # Jumps that failed from one place mostly fail again until the chain has moved.
        refreshes = max(locals_, min(round(0.5 / max(escape, 0.01)), constants.MOST_REFRESHES))
        outdone = rate * refreshes * steps > jumps * escape * independent
        if jumps * escape >= constants.ADEQUATE_ESCAPE and not outdone:
            locals_ = refreshes
        elif not final:
            count = constants.MOST_TRAJECTORIES if rate or not may_jump else 1.0
            return MoveMix(count, grid.to_try(), jumps, locals_)
        elif not may_jump or rate * (best @ COSTS) > constants.LEAST_SUCCESS:
            chances = 0.95 * best + 0.05 * EXPLORING
            count = constants.WANTED_ESCAPE * independent / (rate * (best @ COSTS)) if rate else 1
            count = float(np.clip(count, 1, constants.MOST_TRAJECTORIES))
            afforded = constants.LOCAL_SHARE * count * float(chances @ COSTS)
            return MoveMix(count, chances, jumps, locals_, max(1 - afforded / (locals_ * steps), 0))
        else:
            locals_ = refreshes
    chances = 0.5 * (best + EXPLORING)
    count = constants.EXPLORING_SHARE * (locals_ * steps + jumps) / float(chances @ COSTS)
    return MoveMix(min(count, 1), chances, jumps, locals_)


def _worst_escape(settings: Settings, counts: MoveCounts) -> float:
    """How readily one jump leaves the stickiest mode, relative to an independent draw."""
    tried = counts.jumps >= min(constants.FEWEST_JUMPS, counts.jumps.max())
    elsewhere = 1 - settings.modes.shares()
    rates = (counts.escapes + 1) / (counts.jumps * elsewhere + 1)
    return float(min(rates[tried].min(), 1))
