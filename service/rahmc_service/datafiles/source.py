"""A file once it is open, whatever its format."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

MOST_VALUES = 100_000_000
MOST_UNPACKED_BYTES = 500_000_000


class Options(NamedTuple):
    """What the user says of a file, and what the operator allows."""

    columns: Sequence[str] | None = None  # names, in place of any header
    sheet: str | None = None
    max_values: int = MOST_VALUES
    max_bytes: int = MOST_UNPACKED_BYTES


class Source(NamedTuple):
    names: list[str]
    # The values at an index. With true, text is taken too, as the labels of groups.
    read: Callable[[int, bool], Any]
    rows: int | None = None  # of a table
    skipped: Sequence[tuple[int, str]] = ()  # lines, by number
    notes: Sequence[str] = ()
    verbatim: Callable[[int, bool], Any] | None = None  # JSON as it stands, for Stan to judge
