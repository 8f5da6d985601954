"""What is wrong with a file, worded for the person who made it."""

from collections.abc import Collection
from typing import Any


class FileError(ValueError):
    """A job file or data file cannot be read. The message names the place and the mend."""


class NotNumbersError(FileError):
    """A column or array holds no numbers at all, which does no harm unless it is used."""


class FaultyExpressionError(FileError):
    """The job's `field` asks for data that no file has, or cannot be parsed."""

    def __init__(self, message: str, field: str) -> None:
        super().__init__(f"{field}: {message}")
        self.field, self.message = field, message


def quoted(value: Any) -> str:
    text = str(value)
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def listed(names: Collection[str]) -> str:
    shown = [quoted(name) for name in list(names)[:12]]
    return ", ".join(shown + ["..."] * (len(names) > len(shown))) or "nothing"
