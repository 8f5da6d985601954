"""Sizing calls of compiled programs so that a segment ends about on time."""

import time

_GROWTH = 32  # from one call to the next; a small call is mostly overhead, and times poorly


class Pacer:
    """Time decides only where work is cut, never what comes of it."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.monotonic() + seconds
        self._asked_at = 0.0
        self._asked = 0
        self._allowed = 1

    @property
    def expired(self) -> bool:
        return time.monotonic() >= self._deadline

    def take(self, wanted: int) -> int:
        """How many of `wanted` units of work to do next; at least one."""
        now = time.monotonic()
        if self._asked:
            fitting = self._asked * (self._deadline - now) / max(now - self._asked_at, 1e-9)
            self._allowed = int(min(fitting, max(self._allowed, _GROWTH * self._asked)))
        self._asked, self._asked_at = max(1, min(wanted, self._allowed)), now
        return self._asked
