"""The windows of a warm-up. They depend on `warmup` and the atlas, never on `draws`."""

from typing import NamedTuple

import numpy as np

from rahmc_core.adaptation import constants
from rahmc_core.modes.optima import Optima

MIXING = -1


class Window(NamedTuple):
    iterations: int
    mode: int  # that is refitted, or MIXING
    refits: bool
    last_in_mode: bool = False


def windows(warmup: int, modes: Optima) -> list[Window]:
    refitted = np.flatnonzero(modes.misfit > constants.POOR_FIT)[: constants.MOST_REFITTED].tolist()
    share = min(1, constants.FULL_SHARES / max(len(refitted), 1))
    plan = [
        Window(int(part * share * warmup), mode, True, part == constants.ONE_MODE_WINDOWS[-1])
        for mode in refitted
        for part in constants.ONE_MODE_WINDOWS
    ]
    if not refitted:
        plan.append(Window(int(sum(constants.ONE_MODE_WINDOWS) * warmup), MIXING, True))
    plan += [
        Window(int(part * warmup), MIXING, refits) for part, refits in constants.MIXING_WINDOWS
    ]
    return [window for window in plan if window.iterations]


def trial(warmup: int) -> Window:
    """A last window with everything frozen, for a chain that may mix too slowly."""
    return Window(warmup, MIXING, False)
