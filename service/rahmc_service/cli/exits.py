"""How a command ends."""

from enum import IntEnum
from typing import Any


class Exit(IntEnum):
    OK = 0
    FAILED = 1
    USAGE = 2
    UNCONVERGED = 3
    UNAVAILABLE = 4
    INTERRUPTED = 130


class CommandError(Exception):
    """Ends the command with a message and no traceback."""

    def __init__(self, message: str, code: Exit = Exit.USAGE) -> None:
        super().__init__(message)
        self.code = code


def outcome(status: dict[str, Any]) -> Exit:
    """A job that is still at work has not gone wrong."""
    if status["state"] in ("failed", "cancelled"):
        return Exit.FAILED
    if status["state"] == "succeeded" and status["converged"] is False:
        return Exit.UNCONVERGED
    return Exit.OK
