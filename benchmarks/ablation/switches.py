"""Each part of the sampler, and a patch that takes it out. The product has no such switches."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from rahmc_core.adaptation import candidates, levels
from rahmc_core.adaptation import constants as warmup
from rahmc_core.adaptation.survey import Survey
from rahmc_core.chains import constants as chains
from rahmc_core.kernels.moves import JUMP, PLAIN, REDRAW, REPELLING
from rahmc_core.scouting import constants as search
from rahmc_core.scouting import proposals, redraws, scout, waves

Switch = Callable[[], AbstractContextManager[object]]
# The row that shows what chance alone does. It is run with another seed.
NOTHING = "nothing"


def _set(owner: object, **values: object) -> Switch:
    return partial(patch.multiple, owner, **values)


def _constant(value: object) -> Callable[..., object]:
    return lambda *_, **__: value


def _source(name: str) -> Switch:
    others = {key: source for key, source in proposals.SOURCES.items() if key != name}
    return _set(proposals, SOURCES=others)


def _no_starts(evaluator: scout.Evaluator, *_: object) -> redraws.Starts:
    return redraws.Starts(np.empty((0, evaluator.dimension)), np.empty(0))


def _move(kind: int) -> Switch:
    usual = Survey.allowed_moves

    def allowed_moves(*given: Any) -> np.ndarray:
        allowed = usual(*given)
        return allowed & (np.arange(len(allowed)) != kind)

    return _set(Survey, allowed_moves=allowed_moves)


SEARCH: dict[str, Switch] = {
    NOTHING: nullcontext,
    **{f"starts: {name}": _source(name) for name in proposals.SOURCES},
    "starts: relabelled": _set(scout, relabelled=_no_starts),
    "starts: redrawn": _set(search, REDRAWN_SHARE=0, DEEP_REDRAWN_SHARE=0),
    "screening of guesses": _set(search, MOST_SCREENED_OPTIMA=0),
    "sweeps": _set(search, LOOKS=0),
    "waves for rare modes": _set(waves, _has_rare_modes=_constant(False)),
    "waves for the frequencies": _set(waves, _depth=_constant(0)),
}

SAMPLING: dict[str, Switch] = {
    NOTHING: nullcontext,
    "repelling-attracting trajectories": _move(REPELLING),
    "plain trajectories": _move(PLAIN),
    "jumps": _move(JUMP),
    "coordinate redraws": _move(REDRAW),
    "tempering": _set(Survey, may_temper=_constant(False)),
    "mixtures for bent modes": _set(Survey, calls_for_mixture=_constant(False)),
    "components for bare places": _set(levels, with_frontier=lambda components, *_: components),
    "least effort where there are traps": _set(warmup, TRAPPED=np.inf),
    "rangers": _set(chains, RANGERS_HEAT=1.0),
    "visitors": _set(chains, POOR_FIT=np.inf),
    "occasional small steps": _set(warmup, SMALL_STEP_CHANCE=0),
}

# For problems that are sampled without jumps.
TRAJECTORIES: dict[str, Switch] = {
    NOTHING: nullcontext,
    "repelling-attracting trajectories": _set(warmup, MOST_TRAJECTORIES=1e-9),
    "choice of friction and length": _set(candidates.Candidates, reward=_constant(None)),
}
