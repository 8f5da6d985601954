"""What counts as right, and how an attempt is timed."""

import signal
import time
from types import FrameType

import jax

from benchmarks.race.families import Split
from benchmarks.race.samplers import Answer, Sampler
from benchmarks.reliability.answers import MOST_DISTANCE, Problem

MOST_LOG_Z_ERROR = 0.2


class _OutOfTime(BaseException):
    """Not an Exception, which a sampler might catch."""


def is_right(answer: Answer, problem: Problem) -> bool:
    close = problem.distance(answer.draws) <= MOST_DISTANCE
    return answer.converged and close and abs(answer.log_z - problem.log_z) <= MOST_LOG_Z_ERROR


def seconds_to_answer(sampler: Sampler, split: Split, seed: int, cap: float) -> float | None:
    """Of the first size that is right, compilation included. Earlier sizes are not counted."""

    def stop(_number: int, _frame: FrameType | None) -> None:
        raise _OutOfTime

    signal.signal(signal.SIGPROF, stop)
    for size in sampler.sizes:
        jax.clear_caches()
        began = time.process_time()
        try:
            signal.setitimer(signal.ITIMER_PROF, cap, 1)
            answer = sampler.run(split, size, seed)
        except _OutOfTime:
            return None
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        seconds = time.process_time() - began
        if is_right(answer, split.problem):
            return seconds
    return None
