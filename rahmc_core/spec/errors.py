"""Errors that are the job's fault, worded for the person who wrote it."""


class SpecError(ValueError):
    """A job is wrong in a way that can be known without sampling.

    `field` is a dotted path from the top of the job, such as `target.log_density`.
    """

    def __init__(self, field: str, message: str) -> None:
        super().__init__(field, message)
        self.field, self.message = field, message

    def __str__(self) -> str:
        return f"{self.field}: {self.message}"


class SamplingError(RuntimeError):
    """A valid job cannot go on, and trying again would end the same way."""
