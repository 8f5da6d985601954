import io
import struct
import zipfile
from pathlib import Path

import openpyxl
import pytest

from rahmc_service.datafiles import FileError, Options, preview_data, read_data


def xlsx(hidden=(), **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def ods(*rows):
    """Each row is its cells, or how often it is repeated and its cells."""
    rows = [row if isinstance(row, tuple) else (1, row) for row in rows]
    table = "".join(
        f'<table:table-row table:number-rows-repeated="{count}">{cells}</table:table-row>'
        for count, cells in rows
    )
    body = f'<office:spreadsheet><table:table table:name="a">{table}</table:table>'
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:body>{body}</office:spreadsheet></office:body>",
        }
    )


def number(value, repeats=1):
    repeated = f'table:number-columns-repeated="{repeats}"'
    return f'<table:table-cell {repeated} office:value-type="float" office:value="{value}"/>'


def empty(repeats):
    return f'<table:table-cell table:number-columns-repeated="{repeats}"/>'


def text(shown, attributes='office:value-type="string"'):
    return f"<table:table-cell {attributes}><text:p>{shown}</text:p></table:table-cell>"


def xlsb(*cells):
    """Each cell is its row and column from 0, and text, a number, or the byte of an error."""

    def record(kind, body=b""):
        start = [kind] if kind < 128 else [kind & 127 | 128, kind >> 7]
        return bytes([*start, len(body)]) + body

    def wide(words):
        return struct.pack("<I", len(words)) + words.encode("utf-16-le")

    sheet = record(129) + record(148, bytes(16)) + record(145)
    for row, column, value in cells:
        kind = {bytes: 3, float: 5, str: 6}[type(value)]
        body = wide(value) if kind == 6 else struct.pack("<d", value) if kind == 5 else value
        sheet += record(0, struct.pack("<I13x", row))
        sheet += record(kind, struct.pack("<I4x", column) + body)
    listed = record(156, bytes(8) + wide("rId1") + wide("a"))
    link = '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/></Relationships>'
    root = '<Relationship Id="r" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.bin"/>'  # noqa: E501
    return zipped(
        {
            "_rels/.rels": f"<Relationships>{root}</Relationships>",
            "xl/workbook.bin": record(131) + listed + record(144) + record(132),
            "xl/_rels/workbook.bin.rels": link,
            "xl/worksheets/sheet1.bin": sheet + record(146) + record(130),
        }
    )


def with_zero_for_results(content):
    archive = zipfile.ZipFile(io.BytesIO(content))
    members = {name: archive.read(name) for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    before, _, after = members[sheet].partition(b"</f>")
    return zipped(members | {sheet: before + b"</f><v>0</v>" + after[after.index(b"</c>") :]})


# Saved by LibreOffice. The sheet "run" has =1/0 alone in row 3, and the sheet "lookup" is hidden.
XLS = Path(__file__).with_name("failed.xls").read_bytes()
ERROR = 'table:formula="of:=1/0" calcext:value-type="error" office:value-type='
FORMULA = xlsx(a=[["y"], [1.5], ["=A2*2"], [2.5]])
FAILED = {
    "xlsx": (xlsx(a=[["y"], [1.5], ["#N/A"], [2.5]]), "missing .'#N/A'"),
    "xlsx, in the last row": (xlsx(a=[["t", "y"], [1, 1.5], ["#REF!", "#DIV/0!"]]), "#DIV/0!"),
    "xls": (XLS, "#DIV/0!"),
    "xlsb": (xlsb((0, 0, "y"), (1, 0, 1.5), (2, 0, b"\x07"), (3, 0, 2.5)), "#DIV/0!"),
    "ods": (
        ods(text("y"), number(1.5), text("#N/A", f'{ERROR}"string" office:string-value=""')),
        "#N/A",
    ),
    "ods, with a zero": (
        ods(text("y"), number(1.5), text("#DIV/0!", f'{ERROR}"float" office:value="0"')),
        "#DIV/0!",
    ),
    "CSV in German": (b"y;t\n1,5;1\n#WERT!;2\n2,5;3\n", "#WERT!"),
    "a formula with no result": (FORMULA, "never calculated"),
    "a formula with 0 for its result": (with_zero_for_results(FORMULA), "never calculated"),
}


@pytest.mark.parametrize(("content", "message"), FAILED.values(), ids=FAILED)
def test_a_cell_that_failed_is_not_taken_for_a_blank_row(content, message):
    with pytest.raises(FileError, match=f"column 'y', row 3: .*{message}"):
        read_data(content, "book", {"y"})


def test_a_formula_filled_down_past_the_data_spoils_only_its_own_column():
    rows = [["y", "ratio"], [1.5, 3, None, "#N/A"], [2.5, "#N/A"], [None, "#DIV/0!"]]
    assert read_data(xlsx(a=rows), "book", {"y"}) == {"y": [1.5, 2.5]}


def test_an_old_workbook_keeps_its_types():
    assert read_data(XLS, "book", {"t", "ok"}) == {"t": [1, 2], "ok": [True, False]}
    with pytest.raises(FileError, match="write dates as numbers"):
        read_data(XLS, "book", {"when"})


def test_a_hidden_sheet_is_read_only_if_it_is_chosen_or_no_other_has_numbers():
    content = xlsx(hidden=["old"], old=[["y"], [9.5]], new=[["y"], [1.5]])
    assert read_data(content, "book") == {"y": [1.5]}
    assert "not read: 'old'" in preview_data(content, "book").notes[0]
    assert read_data(content, "book", options=Options(sheet="1")) == {"y": [9.5]}
    alone = xlsx(hidden=["old"], cover=[["Read me"]], old=[["y"], [9.5]])
    assert read_data(alone, "book") == {"y": [9.5]}


FAR = {
    "ods": ods(text("y"), number(1.5), (79_997, empty(2000)), empty(1199) + number(7)),
    "ods, repeated values": ods(text("y"), (79_999, number(1.5, 1200))),
    "xlsb": xlsb((0, 0, "y"), (1, 0, 1.5), (79_999, 1199, 7.0)),
}


@pytest.mark.parametrize("content", FAR.values(), ids=FAR)
def test_a_far_cell_is_refused_before_the_sheet_is_read(content, monkeypatch):
    monkeypatch.setattr("python_calamine.CalamineWorkbook", None)
    with pytest.raises(FileError, match=r"row 80,000 and column 1,200, .*max_unpacked_bytes"):
        read_data(content, "book")


def test_the_empty_cells_that_pad_an_open_document_sheet_do_not_count():
    content = ods(text("y") + empty(16_383), (2, number(1.5)), (1_048_000, empty(16_384)))
    assert read_data(content, "book") == {"y": [1.5, 1.5]}
