"""The units of work that a job is cut into.

A job runs in waves of independent tasks. Those of scouting and warm-up end, and each leads to the
next. The last wave holds the chains, which go on for as many draws as they are asked for.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from rahmc_core.runtime.reports import Report

Stage = Literal["scouting", "warmup", "sampling"]


@dataclass(frozen=True)
class Task:
    """Everything needed to go on from here. All but `state` and `plan` is plain JSON."""

    name: str  # unique within the job
    stage: Stage
    state: bytes  # see `packing`; only the core reads it
    finished: bool = False  # tasks with chains never finish
    first_chain: int = 0
    chain_count: int = 0  # 0 before the last wave
    warmup_done: int = 0
    draws_done: int = 0
    # Running totals. A wave inherits those of the waves before, so a job's are its wave's sum.
    warmup_gradients: int = 0
    sampling_gradients: int = 0
    report: Report = field(default_factory=Report)
    # Packed like `state`, but no segment changes it. Tasks that share one store it once.
    plan: bytes = b""

    @property
    def calls(self) -> int:
        """Evaluations of the density or its gradient, for whatever purpose."""
        return self.warmup_gradients + self.sampling_gradients + self.report.evidence_gradients


@dataclass(frozen=True)
class Segment:
    """A task after some work, and the draws made meanwhile, which end at `task.draws_done`.

    `draws` is empty, or holds every variable of the job's layout, shaped (chain, draw, ...).
    """

    task: Task
    draws: dict[str, np.ndarray] = field(default_factory=dict)
