"""The windows of a warm-up. They depend on `warmup` and the atlas, never on `draws`."""

from typing import NamedTuple

import numpy as np

from rahmc_core.modes.peaks import Peaks

# Shares of the warm-up. First a tour, with local trajectories alone, of each mode that its
# Gaussian fits poorly: jumps would never get there to improve the fit. Then all moves mix.
_TOUR = (0.02, 0.04, 0.08, 0.16)
_MIXING = ((0.14, False), (0.14, True), (0.14, True), (0.14, False), (0.14, False))
_POOR_FIT = 0.7
_MOST_TOURED = 32
_FULL_TOURS = 4  # more modes than this share that many tours' iterations
MIXING = -1


class Window(NamedTuple):
    iterations: int
    mode: int  # that is toured, or MIXING
    refits: bool
    last_of_tour: bool = False


def windows(warmup: int, modes: Peaks) -> list[Window]:
    toured = np.flatnonzero(modes.misfit > _POOR_FIT)[:_MOST_TOURED].tolist()
    share = min(1, _FULL_TOURS / max(len(toured), 1))
    plan = [
        Window(int(part * share * warmup), mode, True, part == _TOUR[-1])
        for mode in toured
        for part in _TOUR
    ]
    if not toured:
        plan.append(Window(int(sum(_TOUR) * warmup), MIXING, True))
    plan += [Window(int(part * warmup), MIXING, refits) for part, refits in _MIXING]
    return [window for window in plan if window.iterations]


def trial(warmup: int) -> Window:
    """A last window with everything frozen, for a chain that may mix too slowly."""
    return Window(warmup, MIXING, False)
