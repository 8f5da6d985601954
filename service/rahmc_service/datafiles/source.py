"""A file once it is open, whatever its format."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from rahmc_service.datafiles.errors import FileError, listed, quoted

MOST_VALUES = 100_000_000
MOST_UNPACKED_BYTES = 500_000_000


class Options(NamedTuple):
    """What the user says of a file, and what the operator allows."""

    columns: Sequence[str] | None = None  # names, in place of any header
    sheet: str | None = None  # of a workbook, or an extension of a FITS file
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


def chosen_sheet(names: Sequence[str], chosen: str) -> int:
    """Its index, from its name or its number from 1."""
    named = [at for at, name in enumerate(names) if name.casefold() == chosen.casefold()]
    found = named or [at for at in range(len(names)) if str(at + 1) == chosen]
    if not found:
        raise FileError(f"has no sheet {quoted(chosen)}: choose from {listed(names)}")
    if len(found) > 1:
        raise FileError(f"has {quoted(chosen)} more than once: choose it by its number")
    return found[0]


def several_sheets(kind: str, names: Sequence[str]) -> FileError:
    return FileError(f"has the {kind} {listed(names)}: choose one with `sheet`, as in --sheet 1")
