"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from typing import Any

from rahmc_service.datafiles.errors import FileError, listed, quoted
from rahmc_service.datafiles.packed import DAMAGED, ZIP, too_large
from rahmc_service.datafiles.rows import Row
from rahmc_service.datafiles.source import Options

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_CELL = re.compile(rb"""r\s*=\s*["']([A-Za-z]{1,3})(\d{1,9})["']""")
# The reader holds the whole rectangle around a sheet's cells, at about this much for each.
_BYTES_PER_CELL = 40


def sheet_rows(content: bytes, options: Options) -> tuple[list[Row], str]:
    """The rows of the chosen sheet, or of the only one with numbers; and its name."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if content.startswith(ZIP):
            _check_extents(zipfile.ZipFile(io.BytesIO(content)), options.max_bytes)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in _candidates(book.sheet_names, options.sheet)
        }
    except FileError:
        raise
    except (CalamineError, *DAMAGED) as error:
        raise FileError(
            f"is a workbook that cannot be read ({error!s:.100}): save it again"
        ) from None
    filled = [
        n for n, rows in sheets.items() if any(type(c) in (int, float) for r in rows for c in r)
    ]
    if len(filled) > 1:
        raise FileError(
            f"has the sheets {listed(filled)}: choose one with `sheet`, as in --sheet 1"
        )
    name = (filled or list(sheets))[0]
    rows = [Row(line, list(map(_text, cells))) for line, cells in enumerate(sheets[name], 1)]
    return [_marked(row) for row in rows if any(row.cells)], name


def _candidates(names: list[str], chosen: str | None) -> list[str]:
    if not names:
        raise FileError("is a workbook with no sheet")
    if not chosen:
        return names
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    if (name := chosen if chosen in names else by_number.get(chosen)) is None:
        raise FileError(f"has no sheet {quoted(chosen)}: choose from {listed(names)}")
    return [name]


def _check_extents(archive: zipfile.ZipFile, most: int) -> None:
    """Two cells in far corners make a tiny file, and a huge rectangle."""
    cells = 0
    for name in archive.namelist():
        with archive.open(name) as stream:
            text = stream.read(most)
        width, height = b"", 0
        for found in _CELL.finditer(text):
            width, height = max(width, found[1].upper().rjust(3, b"@")), max(height, int(found[2]))
        cells += height * sum(26**at * (letter - 64) for at, letter in enumerate(width[::-1]))
    if cells * _BYTES_PER_CELL > most:
        raise too_large(most)


def _text(cell: Any) -> str:
    whole = isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53
    return str(int(cell) if whole else cell).strip()


def _marked(row: Row) -> Row:
    first, *others = row.cells
    return Row(row.line, [first[2:], *others], "# ") if first.startswith("# ") else row
