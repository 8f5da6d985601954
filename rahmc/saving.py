"""Writing a local run to its checkpoint as it goes, and reading it back."""

import time
from collections.abc import Sequence
from typing import Any

from rahmc_core.jobs.local import Draws
from rahmc_core.runtime.tasks import Segment, Task
from rahmc_service.store.checkpoint import Checkpoint

# A run works this many times as long as its last save took before it saves again.
_WORK_PER_SAVE = 60


class Saver:
    def __init__(self, checkpoint: Checkpoint, job_id: str) -> None:
        self._checkpoint, self._id = checkpoint, job_id
        self.status, self.notes = checkpoint.status(job_id), checkpoint.notes
        self._array, self._goal = checkpoint.draws(job_id), self.status.draws
        self._unsaved: list[Segment] = []
        self._reserved, self._due_at = 0, 0.0
        self._saved: Any = None

    def read(self) -> tuple[list[Task], dict[int, list[Draws]]]:
        """The wave, and each block's draws by its first chain."""
        tasks = self._checkpoint.tasks(self._id)
        return tasks, {task.first_chain: [self._draws(task)] for task in tasks if task.draws_done}

    def note(self, segment: Segment) -> None:
        if segment.draws:
            self._unsaved.append(segment)

    @property
    def is_due(self) -> bool:
        return time.monotonic() >= self._due_at

    def save(self, tasks: Sequence[Task], goal: int) -> None:
        now = (list(tasks), goal, dict(self.notes))
        if now == self._saved:
            return
        began, store = time.monotonic(), self._checkpoint
        if goal != self._goal:
            store.set_goal(self._id, goal)
            self._goal = goal
        if self._unsaved and goal > self._reserved:
            store.reserve_draws(self._array, self.status.chains, goal)
            self._reserved = goal
        store.save(tasks, self._array, self._unsaved, self.notes)
        self._unsaved, self._saved, ended = [], now, time.monotonic()
        self._due_at = ended + _WORK_PER_SAVE * (ended - began)

    def _draws(self, task: Task) -> Draws:
        chains = range(task.first_chain, task.first_chain + task.chain_count)
        shape = (task.chain_count, task.draws_done)
        return {
            name: self._array.read(name, chains, range(task.draws_done)).reshape(shape + own.shape)
            for name, own in self._array.variables.items()
        }
