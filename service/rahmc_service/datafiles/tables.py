"""Tables of text, such as CSV. Rows are counted as a spreadsheet does, from the file's top."""

import functools
from collections.abc import Callable

from rahmc_service.datafiles.errors import FileError, NotNumbersError, quoted
from rahmc_service.datafiles.layout import Table
from rahmc_service.datafiles.numbers import (
    CellError,
    are_labels,
    is_number,
    marks_shown,
    not_a_number,
    read_column,
)
from rahmc_service.datafiles.rows import SPACES, Row
from rahmc_service.datafiles.source import Source


def _check_rows(table: Table) -> None:
    if not table.rows and table.failures:
        row = table.failures[0]
        raise FileError(f"row {row.line}: {not_a_number(max(row.cells), row.cells)}")
    if not table.rows:
        raise FileError("has a header but no rows of data")
    width = table.header.width
    for row in table.rows:
        if len(row.cells) > width and row.width > width:
            _refuse_width(
                table, row, "quote any value that holds the separator, or name the column"
            )
        if table.separator == SPACES and row.width < width:
            _refuse_width(table, row, "a value is missing, so drop the row or fill it in")


def table_source(table: Table, text_of: Callable[[int], str]) -> Source:
    _check_rows(table)
    names = table.header.cells[: table.header.width]
    skipped = [(line, text_of(line)) for line in table.skipped]
    return Source(names, _column_reader(table), len(table.rows), skipped, table.notes)


def _column_reader(table: Table) -> Callable[[int, bool], list]:
    """Reads the column at an index, or raises FileError naming its first bad cell."""

    @functools.cache
    def is_decimal(mark: str) -> bool:
        if table.separator == "," and mark == ".":
            return True
        shown = marks_shown(cell for row in table.rows for cell in row.cells)
        usual = "," if table.separator == ";" else "."
        return shown == {mark} or (mark == usual and len(shown) != 1)

    def read(at: int, labels: bool) -> list:
        failures = [row for row in table.failures if row.cell(at)]
        rows = sorted([*table.rows, *failures]) if failures else table.rows
        cells = [row.cell(at) for row in rows]
        try:
            if labels and are_labels(cells):
                return cells
            return read_column(cells, is_decimal)
        except CellError as error:
            name, line = table.header.cells[at], rows[error.index].line
            kind = FileError if any(map(is_number, cells)) else NotNumbersError
            message = f"column {quoted(name)}, row {line}: {error}"
            if error.index == 0 and not failures and _looks_like_units(rows):
                message += f". If row {line} holds units or more names, remove it"
            raise kind(message) from None

    return read


def _looks_like_units(rows: list[Row]) -> bool:
    return [any(map(is_number, row.cells)) for row in rows[:2]] == [False, True]


def _refuse_width(table: Table, row: Row, mend: str) -> None:
    raise FileError(
        f"row {row.line} has {row.width} values but the header in row {table.header.line} "
        f"names {table.header.width}: {mend}"
    )
