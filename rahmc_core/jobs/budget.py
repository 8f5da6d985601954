"""Sharing a job's calls and seconds among its tasks. Both executors use it; it loads no JAX."""

import math
from collections.abc import Sequence

from rahmc_core.runtime.tasks import Task

# A shorter segment would be all overhead.
_LEAST_SECONDS = 0.02


def is_due(task: Task, draws: int) -> bool:
    return not task.finished and (not task.chain_count or task.draws_done < draws)


def kept_draws(wave: Sequence[Task]) -> int:
    """That every chain has."""
    return min((task.draws_done for task in wave if task.chain_count), default=0)


def has_reached(wave: Sequence[Task], draws: int) -> bool:
    """Of a wave in which no task is due: whether no other must follow."""
    return bool(wave[0].chain_count) and kept_draws(wave) >= draws


def calls_made(wave: Sequence[Task]) -> int:
    return sum(task.calls for task in wave)


def calls_allowed(task: Task, ceiling: int | None) -> int | None:
    return None if ceiling is None else ceiling - task.calls


def goes_on(before: Task, after: Task, draws: int, ceiling: int | None) -> bool:
    """Whether a task gets another segment in this round. One short of calls stands still."""
    return is_due(after, draws) and (ceiling is None or _place(before) != _place(after))


def segment_seconds(usual: float, left: float, tasks: int, workers: int) -> float:
    """Only draws that every chain has count, so near the deadline the turns get shorter."""
    turns = math.ceil(tasks / max(1, workers))
    return min(usual, max(_LEAST_SECONDS, left / (2 * turns)))


class Rounds:
    """Takes one wave to its goal. With no limit on calls, that is a single round.

    Each round shares the calls that are left evenly, so that all tasks can run at once, and what
    one of them leaves goes to the others in the next.
    """

    def __init__(self, draws: int, most_calls: int | None) -> None:
        self._draws, self._most_calls = draws, most_calls
        self._places: list[object] = []
        self._idle_rounds = 0

    def next(self, wave: Sequence[Task]) -> dict[int, int | None]:
        """The tasks to run, by index, each with the total of calls that it may reach.

        Empty once none is due, or none can go on with the calls that are left.
        """
        due = [index for index, task in enumerate(wave) if is_due(task, self._draws)]
        if self._most_calls is None or not due:
            return dict.fromkeys(due)
        places = [_place(task) for task in wave]
        self._idle_rounds = self._idle_rounds + 1 if places == self._places else 0
        self._places = places
        if self._idle_rounds > 1:
            return {}
        if self._idle_rounds:  # the shares were too small for any, but all together may do for one
            due = [min(due, key=lambda index: wave[index].draws_done)]
        share = max(0, self._most_calls - calls_made(wave)) // len(due)
        return {index: wave[index].calls + share for index in due}


def _place(task: Task) -> object:
    return task.calls, task.draws_done, task.finished, task.state
