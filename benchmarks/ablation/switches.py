"""Each part of the sampler, and a patch that takes it out. The product has no such switches."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

from rahmc_core.adaptation import (
    candidates,
    escalation,
    move_mix,
    repertoire,
    settings,
    tuner,
    within_mode,
)
from rahmc_core.adaptation import constants as warmup
from rahmc_core.chains import constants as chains
from rahmc_core.scouting import atlas_builder, proposals, redraws, scout, waves
from rahmc_core.scouting import constants as search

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


def _atlas_moves(**changes: Any) -> Switch:
    share = move_mix.mix_moves
    return _set(move_mix, mix_moves=lambda *a, **k: share(*a, **k)._replace(**changes))


def _scan_move(kind: int) -> Switch:
    usual = repertoire.WITH_GRADIENT
    others = np.arange(len(repertoire.KINDS)) != kind
    return _set(repertoire, WITH_GRADIENT=usual._replace(shares=usual.shares * others))


def _without_jumps() -> Switch:
    share = move_mix.mix_moves
    return _set(move_mix, mix_moves=lambda *a, **k: share(*a, **k | {"may_jump": False}))


def _without_ladder() -> Switch:
    choose, close = escalation.next_phase, escalation.close_round

    def untempered(job: escalation.Job) -> escalation.Job:
        return job.model_copy(update={"sampler": job.sampler.model_copy(update=off)})

    off = {"tempering": False}
    return _set(
        escalation,
        next_phase=lambda job, *rest: choose(untempered(job), *rest),
        close_round=lambda job, *rest: close(untempered(job), *rest),
    )


SEARCH: dict[str, Switch] = {
    NOTHING: nullcontext,
    **{f"starts: {name}": _source(name) for name in proposals.SOURCES},
    "starts: relabelled": _set(scout, relabelled=_no_starts),
    "starts: redrawn": _set(search, REDRAWN_SHARE=0, DEEP_REDRAWN_SHARE=0),
    "screening of guesses": _set(search, MOST_SCREENED_OPTIMA=0),
    "waves for rare modes": _set(waves, _has_rare_modes=_constant(False)),
    "waves for the frequencies": _set(waves, _depth=_constant(0)),
}

# For problems on which the atlas's three moves are enough.
ATLAS: dict[str, Switch] = {
    NOTHING: nullcontext,
    "repelling-attracting trajectories": _atlas_moves(trajectories=0, one_step=0),
    "jumps": _without_jumps(),
    "local trajectories of several steps": _atlas_moves(one_step=1),
    "slabs": _set(atlas_builder, slab_under=_constant(None)),
    "windows in one mode": _set(warmup, POOR_FIT=np.inf),
    "scales from draws": _set(within_mode, improve_fit=_constant(None)),
    "masses from visits": _set(tuner.Tuner, _reweigh=_constant(None)),
    "flattened jump weights": _set(
        settings.Settings, weights=lambda self: self.modes.shares() + 1e-300
    ),
    "trajectory length": _set(within_mode, duration=_constant(within_mode.QUARTER_TURN)),
    "number of local trajectories": _set(within_mode, locals_needed=_constant(1)),
    "occasional small steps": _set(warmup, SMALL_STEP_CHANCE=0),
    "raised target acceptance": _set(tuner.Tuner, _raise_target_accept=_constant(None)),
    "calmer dual averaging": _set(chains, LATER_SHRINKAGE=chains.FIRST_SHRINKAGE),
}

# For problems that are sampled without jumps.
TRAJECTORIES: dict[str, Switch] = {
    NOTHING: nullcontext,
    "one-step local trajectories": _atlas_moves(one_step=0),
    "unit step from local steps": _set(tuner, _unit_step=lambda own: own.time_scale),
    "choice of friction and length": _set(candidates.Candidates, credit=_constant(None)),
}

# For the other problems.
SCANS: dict[str, Switch] = {
    NOTHING: nullcontext,
    "scans and tempering": _set(escalation, _may_escalate=_constant(False)),
    "tempering": _without_ladder(),
    **{f"moves: {name}": _scan_move(kind) for kind, name in enumerate(repertoire.KIND_NAMES[:-1])},
    "splitting of curved modes": _set(warmup, SPLITS_PER_ROUND=0),
    "occasional small steps": _set(warmup, SCAN_SMALL_STEP_CHANCE=0),
}

# For those too, where one of these rules may be why they make scans.
RULES: dict[str, Switch] = {
    "scans for funnels": _set(escalation, _has_funnel=_constant(False)),
    "scans for bent modes": _set(warmup, BENT=np.inf),
    "scans for kinks": _set(warmup, MANY_STEPS=np.inf),
    "scans for heavy tails": _set(warmup, MANY_OUTLYING=np.inf),
    "scans for untested modes": _set(escalation, _has_untested_mode=_constant(False)),
}
