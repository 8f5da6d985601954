"""Sharing the effort between local trajectories, jumps and repelling-attracting trajectories."""

import math

import numpy as np

from rahmc_core.tuning.evidence import Tally
from rahmc_core.tuning.ladder import COSTS, EXPLORING, Ladder
from rahmc_core.tuning.settings import Mixture, Settings

# Of the local trajectories' gradients, what goes on looking for modes that the atlas lacks.
_WATCH = 0.25
# Of the gradients of trajectories that are the way between modes, what goes on local ones.
_UPKEEP = 0.25
_MOST_JUMPS, _MOST_REFRESHES = 6, 3
_MOST_TRAJECTORIES = 4.0
_WANTED_SWITCHES = 0.25  # per iteration
_ADEQUATE_ESCAPE = 0.2  # relative to independent draws
_FEWEST_JUMPS = 20


def local_only() -> Mixture:
    return Mixture(0.0, EXPLORING, 0, 1)


def share_effort(
    settings: Settings, tally: Tally, ladder: Ladder, locals_: int, *, may_jump: bool, final: bool
) -> Mixture:
    several = settings.notable().sum() > 1
    steps = np.clip(settings.duration / np.exp(settings.log_step) + 0.5, 1, 1024)
    jumps, escape = 0, 0.0
    if may_jump and len(settings.log_step) > 1:
        escape = _worst_escape(settings, tally)
        jumps = min(math.ceil(0.5 / max(escape, 0.01)), _MOST_JUMPS)
    needed = several and jumps * escape < _ADEQUATE_ESCAPE
    if several and not needed:
        # Jumps that failed from one place mostly fail again until the chain has moved.
        locals_ = max(locals_, min(round(0.5 / escape), _MOST_REFRESHES))
    local_cost = locals_ * float(settings.modes.shares() @ steps)
    if needed and not final:
        count = _MOST_TRAJECTORIES if ladder.rewards.any() or not may_jump else 1.0
        return Mixture(count, ladder.to_try(), jumps, locals_)
    best, rate = ladder.best()
    # With jumps at hand, trajectories that achieve even less are not worth much effort.
    if needed and (not may_jump or rate * (best @ COSTS) > 0.02):
        rungs = 0.95 * best + 0.05 * EXPLORING
        count = _WANTED_SWITCHES / (rate * (best @ COSTS)) if rate else 1
        count = float(np.clip(count, 1, _MOST_TRAJECTORIES))
        # Switching modes is now the slowest thing that a chain does.
        afforded = _UPKEEP * count * float(rungs @ COSTS)
        return Mixture(count, rungs, jumps, locals_, max(1 - afforded / local_cost, 0))
    rungs = 0.5 * (best + EXPLORING)
    return Mixture(
        min(_WATCH * (local_cost + jumps) / float(rungs @ COSTS), 1), rungs, jumps, locals_
    )


def _worst_escape(settings: Settings, tally: Tally) -> float:
    """How readily one jump leaves the stickiest mode, relative to an independent draw."""
    tried = tally.jumps >= min(_FEWEST_JUMPS, tally.jumps.max())
    elsewhere = 1 - settings.modes.shares()
    rates = (tally.escapes + 1) / (tally.jumps * elsewhere + 1)
    return float(min(rates[tried].min(), 1))
