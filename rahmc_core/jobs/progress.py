"""How far a job has come, from its tasks' reports. It loads no JAX."""

import math
from collections.abc import Sequence
from typing import TypedDict, TypeGuard, get_args

from rahmc_core.jobs.budget import calls_made
from rahmc_core.runtime.tasks import Stage, Task

# A rate is trusted once it has been seen over this much of a stage, or for this long.
_LEAST_SHARE, _LEAST_SECONDS = 0.02, 10


class Facts(TypedDict):
    """Fields of a job's status."""

    stage: Stage
    stage_done: float
    calls: int
    best_log_density: float | None
    modes_found: int | None
    kept_draws: int
    progress: list[dict[str, int]]


def describe(wave: Sequence[Task], chains: int, draws: int) -> Facts:
    progress = [{"chain": chain, "warmup": 0, "draws": 0} for chain in range(chains)]
    for task in wave:
        for chain in progress[task.first_chain : task.first_chain + task.chain_count]:
            chain.update(warmup=task.warmup_done, draws=min(task.draws_done, draws))
    stage = min((task.stage for task in wave), key=get_args(Stage).index)
    if stage == "sampling":
        shares = [chain["draws"] / max(draws, 1) for chain in progress]
    else:
        shares = [task.report.progress.share if task.stage == stage else 1.0 for task in wave]
    heights = [task.report.progress.best_log_density for task in wave]
    atlases = [task.report.atlas for task in wave if task.report.atlas]
    return Facts(
        stage=stage,
        stage_done=min(1.0, sum(shares) / len(shares)),
        calls=calls_made(wave),
        best_log_density=max(filter(_is_number, heights), default=None),
        modes_found=max((len(atlas.modes) for atlas in atlases), default=None),
        kept_draws=min(chain["draws"] for chain in progress),
        progress=progress,
    )


class Forecast:
    """The seconds that the present stage still needs, at the rate seen in it so far."""

    def __init__(self) -> None:
        self._stage: tuple[Stage, int] | None = None
        self._first = self._last = (0.0, 0.0)  # (seconds, share done)

    def note(self, facts: Facts, draws: int, seconds: float) -> None:
        stage, now = (facts["stage"], draws), (seconds, facts["stage_done"])
        if stage != self._stage or not self._first[1]:  # the first step includes compiling
            self._stage, self._first, self._last = stage, now, now
        elif now[1] != self._last[1]:
            self._last = now

    def seconds_left(self, seconds: float, max_seconds: float = math.inf) -> float | None:
        (began, first), (seen, last) = self._first, self._last
        if last <= first or (last - first < _LEAST_SHARE and seen - began < _LEAST_SECONDS):
            return None
        end = seen + (1 - last) * (seen - began) / (last - first)
        return max(0.0, min(end, max_seconds) - seconds)


def _is_number(value: float | None) -> TypeGuard[float]:
    return value is not None and math.isfinite(value)
