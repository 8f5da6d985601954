"""What the client raises. Every error from the service carries the service's own message."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class RahmcError(Exception):
    """The base of all the client's errors."""


class DataError(RahmcError, ValueError):
    """A value cannot be sent, such as a missing one. `field` says where it is."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field, self.message = field, message

    def __str__(self) -> str:
        return f"{self.field or 'the value'} {self.message}"


class UnreachableError(RahmcError, ConnectionError):
    """No service answered, even after retries."""


class Problem(NamedTuple):
    field: str | None
    message: str

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class ServiceError(RahmcError):
    """The service refused a request. `problems` holds each field and message that it gave."""

    def __init__(self, status_code: int, problems: Sequence[Problem]) -> None:
        super().__init__(status_code, problems)
        self.status_code, self.problems = status_code, list(problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class InvalidRequestError(ServiceError, ValueError):
    """The job or request is wrong, or too large."""


class AuthenticationError(ServiceError):
    """The token is missing or wrong, or the service does not answer to this host name."""


class NotFoundError(ServiceError, LookupError):
    """There is no such job."""


class BusyError(ServiceError):
    """The queue is full, or the service cannot take work now."""


class JobError(RahmcError):
    """A job failed or was cancelled. Any draws that it made are still on the service."""

    result: Any = None  # the draws so far, from `rahmc.sample`

    def __init__(self, status: dict[str, Any]) -> None:
        super().__init__(status)
        self.status = status

    def __str__(self) -> str:
        if error := self.status.get("error"):
            return f"job {self.status['id']} failed: {error['message']}"
        return f"job {self.status['id']} was {self.status['state']}"


class ConvergenceWarning(UserWarning):
    """The draws did not pass the checks of convergence."""
