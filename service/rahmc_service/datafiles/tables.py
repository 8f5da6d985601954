"""Tables of text, such as CSV. Rows are counted as a spreadsheet does, from the file's top."""

import functools
import re
from collections.abc import Callable

from rahmc_service.datafiles.errors import FileError, NotNumbersError, quoted
from rahmc_service.datafiles.layout import Table
from rahmc_service.datafiles.numbers import (
    CellError,
    are_labels,
    is_number,
    marks_shown,
    read_column,
)
from rahmc_service.datafiles.rows import SPACES, Row
from rahmc_service.datafiles.source import Source

_TOTAL = re.compile(r"((grand )?totals?|sum|summe|gesamt|mean|average) ?:?", re.IGNORECASE)


def check_rows(table: Table) -> None:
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
    *others, last = table.rows
    for at, cell in enumerate(last.cells):
        if _TOTAL.fullmatch(cell) and not any(_cell(row, at) == cell for row in others):
            raise FileError(f"row {last.line} is labelled {quoted(cell)}: remove rows of totals")


def table_source(table: Table, text_of: Callable[[int], str]) -> Source:
    check_rows(table)
    names = table.header.cells[: table.header.width]
    skipped = [(line, text_of(line)) for line in table.skipped]
    notes = ["The first value of each row is taken for its name, as R writes it."]
    return Source(
        names, _column_reader(table), len(table.rows), skipped, notes * table.has_row_names
    )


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
        cells = [_cell(row, at) for row in table.rows]
        try:
            if labels and are_labels(cells):
                return cells
            return read_column(cells, is_decimal)
        except CellError as error:
            name, line = table.header.cells[at], table.rows[error.index].line
            kind = FileError if any(map(is_number, cells)) else NotNumbersError
            message = f"column {quoted(name)}, row {line}: {error}"
            if error.index == 0 and _looks_like_units(table.rows):
                message += f". If row {line} holds units or more names, remove it"
            raise kind(message) from None

    return read


def _looks_like_units(rows: list[Row]) -> bool:
    return [any(map(is_number, row.cells)) for row in rows[:2]] == [False, True]


def _cell(row: Row, at: int) -> str:
    return row.cells[at] if at < len(row.cells) else ""


def _refuse_width(table: Table, row: Row, mend: str) -> None:
    raise FileError(
        f"row {row.line} has {row.width} values but the header in row {table.header.line} "
        f"names {table.header.width}: {mend}"
    )
