"""The windows of a warm-up. They depend on `warmup` and the atlas, never on `draws`."""

from typing import NamedTuple

import numpy as np

from rahmc_core.modes.optima import Optima

# Shares of the warm-up. First, local trajectories alone in each mode that its
# Gaussian fits poorly: jumps would never get there to improve the fit. Then all moves mix.
_ONE_MODE = (0.02, 0.04, 0.08, 0.16)
_MIXING = ((0.14, False), (0.14, True), (0.14, True), (0.14, False), (0.14, False))
_POOR_FIT = 0.7
_MOST_REFITTED = 32
_FULL_SHARES = 4  # more modes than this share the iterations of so many
MIXING = -1


class Window(NamedTuple):
    iterations: int
    mode: int  # that is refitted, or MIXING
    refits: bool
    last_in_mode: bool = False


def windows(warmup: int, modes: Optima) -> list[Window]:
    refitted = np.flatnonzero(modes.misfit > _POOR_FIT)[:_MOST_REFITTED].tolist()
    share = min(1, _FULL_SHARES / max(len(refitted), 1))
    plan = [
        Window(int(part * share * warmup), mode, True, part == _ONE_MODE[-1])
        for mode in refitted
        for part in _ONE_MODE
    ]
    if not refitted:
        plan.append(Window(int(sum(_ONE_MODE) * warmup), MIXING, True))
    plan += [Window(int(part * warmup), MIXING, refits) for part, refits in _MIXING]
    return [window for window in plan if window.iterations]


def trial(warmup: int) -> Window:
    """A last window with everything frozen, for a chain that may mix too slowly."""
    return Window(warmup, MIXING, False)
