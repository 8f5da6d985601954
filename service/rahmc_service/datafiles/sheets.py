"""Makes the sheets of a zipped workbook safe for calamine, which has two faults.

It holds the whole rectangle around a sheet's cells, so one stray cell in a tiny file can take all
memory. And it gives a cell such as #DIV/0! as an empty one, so that its row would pass for blank.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from typing import NamedTuple

from rahmc_service.datafiles.errors import FileError
from rahmc_service.datafiles.numbers import EXCEL_ERRORS, UNCALCULATED

_BYTES_PER_CELL = 40

_XLSX_PLACE = re.compile(rb"""r\s*=\s*["']([A-Za-z]{1,3})(\d{1,9})["']""")
_XLSX_ERROR = re.compile(rb"""(<(?:\w+:)?c\s[^<>]*?\bt\s*=\s*["'])e(?=["'])""")
# A library that writes a formula leaves out its result, or puts 0 and asks for a calculation.
_XLSX_FORMULA = rb"(<c\b[^<>]*)>\s*<f\b[^<>]*(?:/>|>[^<]*</f>)\s*(?:<v\s*/>|<v>%b</v>)?\s*(?=</c>)"
_XLSX_STALE = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")

_ODS_TAG = re.compile(
    rb"""<table:(table|table-row|table-cell|covered-table-cell)(?=[\s/>])"""
    rb"""((?:[^>"']++|"[^"]*+"|'[^']*+')*+)>"""
)
_ODS_REPEATS = re.compile(rb"""table:number-(?:rows|columns)-repeated\s*=\s*["']\+?(\d{1,20})""")
_ODS_VALUE = re.compile(rb"office:[\w-]*value|table:formula")
_ODS_ERROR = re.compile(rb"""value-type\s*=\s*["']error""")

_XLSB_ROW, _XLSB_ERRORS, _XLSB_TEXT, _XLSB_VALUES = 0, (3, 11), 6, range(2, 12)


class _Sheets(NamedTuple):
    """One member of the archive."""

    content: bytes  # with errors as text
    extents: list[tuple[int, int]]  # the last row and column of each sheet in it


def prepared(content: bytes, most: int) -> bytes:
    """The workbook with its errors as text, if it can be read in `most` bytes."""
    archive = zipfile.ZipFile(io.BytesIO(content))
    names, book = dict.fromkeys(archive.namelist()), "xl/workbook.xml"
    stale = book in names and bool(_XLSX_STALE.search(_member(archive, book, most)))
    extents, file = [], io.BytesIO()
    with zipfile.ZipFile(file, "w") as copy:
        for name in names:
            member = _member(archive, name, most)
            if name == "content.xml":
                sheets = _open_document(member)
            elif name.startswith("xl/worksheets/") and name.endswith(".bin"):
                sheets = _binary(member)
            else:
                sheets = _excel(member, stale)
            copy.writestr(name, sheets.content)
            extents += sheets.extents
    if sum(rows * columns for rows, columns in extents) * _BYTES_PER_CELL > most:
        rows, columns = max(extents, key=lambda extent: extent[0] * extent[1])
        raise FileError(
            f"has cells as far as row {rows:,} and column {columns:,}, and so unpacks to more "
            f"than {most:,} bytes (max_unpacked_bytes): delete stray cells, or save the table "
            "as CSV"
        )
    return file.getvalue()


def _member(archive: zipfile.ZipFile, name: str, most: int) -> bytes:
    with archive.open(name) as stream:
        return stream.read(most)


def _excel(xml: bytes, stale: bool) -> _Sheets:
    if b"sheetData" not in xml:
        return _Sheets(xml, [])
    letters, rows = b"", 0
    for found in _XLSX_PLACE.finditer(xml):
        letters, rows = max(letters, found[1].upper().rjust(3, b"@")), max(rows, int(found[2]))
    columns = sum(26**at * (letter - 64) for at, letter in enumerate(letters[::-1]))
    if b"<f" in xml:
        xml = re.sub(_XLSX_FORMULA % (b"0?" if stale else b""), _uncalculated, xml)
    if b'"e"' in xml or b"'e'" in xml:
        xml = _XLSX_ERROR.sub(rb"\1str", xml)
    return _Sheets(xml, [(rows, columns)])


def _uncalculated(cell: re.Match[bytes]) -> bytes:
    if b't="str"' in cell[1]:  # its result is empty text
        return cell[0]
    return re.sub(rb'\st="\w*"', b"", cell[1]) + b' t="str"><v>%b</v>' % UNCALCULATED.encode()


def _open_document(xml: bytes) -> _Sheets:
    """Cells have no addresses here: a row or a cell says how often it is repeated."""
    extents, pieces, copied, row, column = [(0, 0)], [], 0, 0, 0
    for tag in _ODS_TAG.finditer(xml):
        kind, attributes = tag.groups()
        repeats = int(found[1]) if (found := _ODS_REPEATS.search(attributes)) else 1
        if kind == b"table":
            extents, row = [*extents, (0, 0)], 0
        elif kind == b"table-row":
            row, column = row + repeats, 0
        else:
            column += repeats
            if _ODS_VALUE.search(attributes):
                extents[-1] = row, max(column, extents[-1][1])
            if failed := _ods_failure(attributes):
                text = b'<table:%b table:number-columns-repeated="%d" office:value-type="string"%b>'
                pieces += [xml[copied : tag.start()], text % (kind, repeats, failed)]
                copied = tag.end()
    return _Sheets(b"".join([*pieces, xml[copied:]]), extents)


def _ods_failure(attributes: bytes) -> bytes | None:
    """How the tag of a cell with no result should end, to give text."""
    closed = b"/" * attributes.endswith(b"/")
    if _ODS_ERROR.search(attributes):
        return b' office:string-value="#N/A"/' if closed else b" "
    if closed and b"table:formula" in attributes and b"office:value" not in attributes:
        return b' office:string-value="%b"/' % UNCALCULATED.encode()
    return None


def _binary(sheet: bytes) -> _Sheets:
    """An xlsb sheet is a series of records. That of a cell starts with its column and style."""
    pieces, copied, row, extent = [], 0, 0, (0, 0)
    for start, kind, body, end in _records(sheet):
        if kind == _XLSB_ROW:
            row = struct.unpack_from("<I", sheet, body)[0] + 1
        elif kind in _XLSB_VALUES:
            column = struct.unpack_from("<I", sheet, body)[0] + 1
            extent = max(row, extent[0]), max(column, extent[1])
        if kind in _XLSB_ERRORS:
            text = EXCEL_ERRORS.get(sheet[body + 8], "#N/A")
            cell = sheet[body : body + 8] + struct.pack("<I", len(text)) + text.encode("utf-16-le")
            pieces += [sheet[copied:start], bytes([_XLSB_TEXT, len(cell)]), cell]
            copied = end
    return _Sheets(b"".join([*pieces, sheet[copied:]]), [extent])


def _records(sheet: bytes) -> Iterator[tuple[int, int, int, int]]:
    """Where each starts, its kind, where its body starts, and where it ends."""
    start = 0
    while start < len(sheet):
        kind, at = _varint(sheet, start)
        size, body = _varint(sheet, at)
        yield start, kind, body, body + size
        start = body + size


def _varint(sheet: bytes, at: int) -> tuple[int, int]:
    value = 0
    for count, byte in enumerate(sheet[at : at + 4]):
        value |= (byte & 0x7F) << 7 * count
        if byte < 0x80:
            return value, at + count + 1
    raise ValueError("a sheet is cut short")
