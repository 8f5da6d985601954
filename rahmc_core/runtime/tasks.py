"""The units of work that a job is cut into.

A job runs in waves of independent tasks. Scouting waves end, and each leads to the next; the last
wave holds the chains, which go on for as many draws as they are asked for.
"""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from rahmc_core.spec.base import JsonObject

Stage = Literal["scouting", "warmup", "sampling"]


@dataclass(frozen=True)
class Task:
    """Everything needed to go on from here. All but `state` is plain JSON."""

    name: str  # unique within the job
    stage: Stage
    state: bytes  # see `packing`; only the core reads it
    finished: bool = False  # scouting tasks alone finish
    first_chain: int = 0
    chain_count: int = 0  # 0 while scouting
    warmup_done: int = 0
    draws_done: int = 0
    # Running totals. A wave inherits those of the waves before, so a job's are its wave's sum.
    warmup_gradients: int = 0
    sampling_gradients: int = 0
    report: JsonObject = field(default_factory=dict)  # for the summary


@dataclass(frozen=True)
class Segment:
    """A task after some work, and the draws made meanwhile, which end at `task.draws_done`.

    `draws` is empty, or holds every variable of the job's layout, shaped (chain, draw, ...).
    """

    task: Task
    draws: dict[str, np.ndarray] = field(default_factory=dict)
