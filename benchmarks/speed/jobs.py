"""Jobs run in this process, by the steps that a worker takes."""

from collections.abc import Callable
from typing import Any

from benchmarks.peers.race import timed
from benchmarks.peers.samplers.rahmc import LocalJob

STEPS = 100


def fixed_job(target: dict[str, Any], steps: int = STEPS, chains: int = 1) -> LocalJob:
    """Its steps are too short to diverge on any target here."""
    sampler = {"tuning": "fixed", "step_size": 1e-4, "friction": 0.1, "steps": steps}
    return LocalJob(target, sampler=sampler, chains=chains, warmup=0)


def gradient_timer(job: LocalJob, **changes: Any) -> Callable[[], float]:
    """CPU seconds per gradient over a whole job, from its start to its recorded draws."""

    def seconds() -> float:
        run, spent = timed(lambda: job.run(1, **changes))
        return spent / gradients(run.tasks)

    return seconds


def gradients(tasks: list[Any]) -> int:
    return sum(task.warmup_gradients + task.sampling_gradients for task in tasks)


def best_of(timers: list[Callable[[], float]], repeats: int) -> list[float]:
    """In turn, so that a busy moment falls on all alike."""
    rounds = [[timer() for timer in timers] for _ in range(repeats)]
    return [min(column) for column in zip(*rounds, strict=True)]
