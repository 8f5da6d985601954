"""What the user's process tells the engine to do."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from rahmc_core.runtime.tasks import Task

Json = dict[str, Any]
Draws = dict[str, np.ndarray]


class Earlier(NamedTuple):
    """Where a run ended, for one that extends it."""

    job_id: str
    tasks: bytes  # pickled, so that the user's process need not load the core
    draws: Draws
    surplus: dict[int, Draws]  # what a block of chains has beyond those, by its first chain
    calls: int

    def parts(self, tasks: Sequence["Task"]) -> dict[int, list[Draws]]:
        parts = {}
        for task in (task for task in tasks if task.draws_done):
            first = task.first_chain
            own = {
                name: draws[first : first + task.chain_count] for name, draws in self.draws.items()
            }
            parts[first] = [own, self.surplus[first]] if first in self.surplus else [own]
        return parts


class Order(NamedTuple):
    body: Json
    cores: int
    asked_at: float  # by `time.time`; `max_seconds` counts from then
    likelihood: Json | None  # its attributes
    checkpoint: str | None
    earlier: Earlier | None
