"""Excel and OpenDocument workbooks."""

import io
import struct
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from rahmc_service.datafiles import sheets
from rahmc_service.datafiles.errors import FileError, listed
from rahmc_service.datafiles.numbers import EXCEL_ERRORS
from rahmc_service.datafiles.packed import DAMAGED, ZIP
from rahmc_service.datafiles.rows import Row
from rahmc_service.datafiles.source import Options, chosen_sheet, several_sheets

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
# Days from Excel's epoch, near the year 9999. Beyond, a cell is no date, whatever its format.
_LAST_DAY = 2_950_000

Cells = Sequence[Sequence[Any]]


class _Book(NamedTuple):
    names: list[str]
    hidden: list[int]
    cells: Callable[[int], Cells]  # of a sheet, by rows


def sheet_rows(content: bytes, options: Options) -> tuple[list[Row], str]:
    """The rows of the chosen sheet, or of the only one with numbers; and a note of which."""
    from python_calamine import CalamineError

    try:
        book = _zipped(content, options.max_bytes) if content.startswith(ZIP) else _old(content)
        at, cells = _sheet(book, options.sheet)
    except FileError:
        raise
    except (CalamineError, IndexError, struct.error, *DAMAGED) as error:
        raise _unreadable(error) from None
    rows = [
        Row(line, list(map(_text, own)))
        for line, own in enumerate(cells, 1)
        if own.count("") < len(own)
    ]
    note = f"The sheet is {book.names[at]!r}."
    if others := [book.names[own] for own in book.hidden if own != at]:
        note += f" Hidden, and not read: {listed(others)}."
    return [_marked(row) for row in rows if any(row.cells)], note


def _sheet(book: _Book, chosen: str | None) -> tuple[int, Cells]:
    if not book.names:
        raise FileError("is a workbook with no sheet")
    if chosen:
        at = chosen_sheet(book.names, chosen)
        return at, book.cells(at)
    visible = [at for at in range(len(book.names)) if at not in book.hidden]
    filled = _with_numbers(book, visible) or _with_numbers(book, book.hidden)
    if len(filled) > 1:
        raise several_sheets("sheets", [book.names[at] for at in filled])
    if filled:
        return filled.popitem()
    at = min(visible, default=0)
    return at, book.cells(at)


def _with_numbers(book: _Book, places: Iterable[int]) -> dict[int, Cells]:
    read = ((at, book.cells(at)) for at in places)
    return {at: own for at, own in read if any({int, float} & set(map(type, row)) for row in own)}


def _zipped(content: bytes, most: int) -> _Book:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    file = io.BytesIO(sheets.prepared(content, most))
    book = CalamineWorkbook.from_filelike(file)
    shown = [sheet.visible == SheetVisibleEnum.Visible for sheet in book.sheets_metadata]
    return _Book(
        book.sheet_names,
        [at for at, visible in enumerate(shown) if not visible],
        lambda at: book.get_sheet_by_index(at).to_python(skip_empty_area=False),
    )


def _old(content: bytes) -> _Book:
    """Unlike calamine, xlrd tells an error from an empty cell, and holds no rectangle."""
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content,
            logfile=io.StringIO(),
            ragged_rows=True,
            ignore_workbook_corruption=True,
        )
    except Exception as error:  # it has no one kind for a damaged file
        raise _unreadable(error) from None

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return EXCEL_ERRORS.get(cell.value, "#N/A")
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_DAY:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def cells(at: int) -> Cells:
        rows = [list(map(value, row)) for row in book.sheet_by_index(at).get_rows()]
        width = max(map(len, rows), default=0)
        return [row and row + [""] * (width - len(row)) for row in rows]

    hidden = [at for at, sheet in enumerate(book.sheets()) if sheet.visibility]
    return _Book(book.sheet_names(), hidden, cells)


def _unreadable(error: Exception) -> FileError:
    return FileError(f"is a workbook that cannot be read ({error!s:.100}): save it again")


def _text(cell: Any) -> str:
    whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53
    return str(int(cell) if whole else cell).strip()


def _marked(row: Row) -> Row:
    first, *others = row.cells
    return Row(row.line, [first[2:], *others], "# ") if first.startswith("# ") else row
