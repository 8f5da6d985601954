"""Sizing calls of compiled programs so that a segment ends about on time, and within its calls."""

import math
import time
from typing import Protocol

_GROWTH = 32  # from one call to the next; a small call is mostly overhead, and times poorly
# A segment ends at this share of its calls, so that little is lost if its next piece does not fit.
_SHARE_OF_CALLS = 1 / 8


class OutOfCallsError(Exception):
    """The next piece of work might take more calls than are left. The segment is undone."""


class Worker(Protocol):
    @property
    def finished(self) -> bool: ...
    def work(self, pacer: "Pacer") -> None: ...


class Pacer:
    """Time and calls decide only where work is cut, never what comes of it."""

    def __init__(self, seconds: float, calls: int | None = None) -> None:
        self._deadline = time.monotonic() + seconds
        self._calls = math.inf if calls is None else calls
        self._asked_at = 0.0
        self._asked = 0
        self._allowed = 1
        self.spent = 0  # calls of the density
        self.set_aside = 0  # for work that comes later

    @property
    def expired(self) -> bool:
        return time.monotonic() >= self._deadline or self.spent >= _SHARE_OF_CALLS * self._calls

    def afford(self, wanted: int, calls_each: int) -> int:
        """How many of `wanted` units of work the calls that are left are sure to cover."""
        left = self._calls - self.spent - self.set_aside
        if left < calls_each:
            raise OutOfCallsError
        return wanted if left >= wanted * calls_each else int(left // calls_each)

    def take(self, wanted: int, calls_each: int = 0) -> int:
        """How many of `wanted` units of work to do next; at least one."""
        now = time.monotonic()
        if self._asked:
            fitting = self._asked * (self._deadline - now) / max(now - self._asked_at, 1e-9)
            self._allowed = int(min(fitting, max(self._allowed, _GROWTH * self._asked)))
        self._asked = self.afford(max(1, min(wanted, self._allowed)), calls_each)
        self._asked_at = now
        return self._asked

    def repeat(self, worker: Worker) -> None:
        while not worker.finished:
            worker.work(self)
            if self.expired:
                break
