"""Errors worded for the operator or for the sender of a request."""

Fault = tuple[str | None, str]


class StartupError(Exception):
    """The service cannot start."""


class Refusal(Exception):
    """A request gets this HTTP status. Each fault is a field, or None, and a message."""

    def __init__(self, status: int, field: str | None, message: str, *more: Fault) -> None:
        super().__init__(status, field, message, *more)
        self.status = status
        self.faults = [(field, message), *more]


class StorageError(Exception):
    """The disk refused a write. What was committed before is intact."""


class CheckpointError(Exception):
    """A checkpoint cannot be used. The message follows its path."""
