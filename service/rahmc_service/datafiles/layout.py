"""Finds the table in some rows: its separator, its header, and which rows hold its data."""

import itertools
import re
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from rahmc_service.datafiles import headers
from rahmc_service.datafiles.errors import FileError, quoted
from rahmc_service.datafiles.headers import NAME_THEM, as_header, has_number
from rahmc_service.datafiles.names import loosely
from rahmc_service.datafiles.numbers import is_failed, is_number
from rahmc_service.datafiles.rows import MARK, ONE_COLUMN, SPACES, Row, split_rows
from rahmc_service.datafiles.summaries import without_summary
from rahmc_service.datafiles.units import is_units

SAMPLE_ROWS, _JUDGED_ROWS = 1000, 200
_SEPARATORS = ["\t", ";", ",", "|", ONE_COLUMN, SPACES, "&"]
_DECLARED = re.compile(r'"?sep=([\t;,| ])"?\n', re.IGNORECASE)
_SAMPLE_LENGTH = 1_000_000
_NO_HEADER = f"has no header: add a first row that names the columns, or {NAME_THEM}"
# Under an RDB table's names; and units in brackets.
_SUBHEADING = re.compile(r"-*|\d*[NS]|\(.*\)|\[.*\]")
_REMARK = re.compile(r"(?<=[\d.])\s*(?:#|!|//|%(?=\s*\w)).*|\s#\s.*")
# A first column of this name may well count from 1.
_COUNTER = re.compile(
    r".*(id|index|no|nr|num|number)|[ijknx]|row|obs|case|trial|run|step|time|day|week|month|year"
)


class Table(NamedTuple):
    separator: str
    header: Row
    rows: list[Row]
    skipped: list[int]  # lines that are neither blank, the header nor data
    has_row_names: bool = False  # which were dropped
    failures: Sequence[Row] = ()  # rows with nothing but a spreadsheet's errors
    notes: Sequence[str] = ()


class _Heading(NamedTuple):
    separator: str
    header: Row


def find_table(text: str, used: Collection[str], columns: Sequence[str] | None) -> Table:
    separators = _SEPARATORS
    if declared := _DECLARED.match(text):
        separators, text = [declared[1]], text[declared.end() - 1 :]
    sample = text[:_SAMPLE_LENGTH].split("\n")[:SAMPLE_ROWS]
    start = "".join(sample) + SPACES + ONE_COLUMN
    splits = {
        separator: _first(split_rows(sample, separator, strict=False))
        for separator in separators
        if declared or separator in start
    }
    separator, header = _heading(splits, used, columns)
    return _below(header, list(split_rows(text.split("\n"), separator, strict=True)), separator)


def table_in(rows: list[Row], used: Collection[str], columns: Sequence[str] | None) -> Table:
    """Of cells that need no splitting, and that write decimals with a point."""
    return _below(_heading({",": _first(rows)}, used, columns).header, rows, ",")


def _heading(
    splits: dict[str, list[Row]], used: Collection[str], columns: Sequence[str] | None
) -> _Heading:
    """The file alone decides, so that a job reads what the preview showed.

    Only a row that has more of the names in `used` can overrule that choice.
    """
    try:
        shown = _best_heading(splits, set(), columns)
    except FileError:
        if not used:
            raise
        return _best_heading(splits, set(map(loosely, used)), columns)
    # Even with no job, this finds two rows that give the same names in different orders.
    wanted = set(map(loosely, used or filter(None, shown.header.cells)))
    named = _best_heading(splits, wanted, columns)
    return max(shown, named, key=lambda own: len(headers.matched(own.header, wanted)))


def _best_heading(
    splits: dict[str, list[Row]], wanted: set[str], columns: Sequence[str] | None
) -> _Heading:
    guesses, doubts = [], []
    for separator, rows in splits.items():
        try:
            header = _header(rows, separator, wanted, columns)
        except FileError as doubt:
            doubts.append(doubt)
        else:
            guesses.append((_fit(header, rows, wanted), _Heading(separator, header)))
    best = max(guesses, key=lambda guess: guess[0], default=None)
    if best is None or (doubts and not any(best[0][:2])):
        raise min(doubts, key=lambda doubt: str(doubt) == _NO_HEADER)
    return best[1]


def _first(rows: Iterable[Row]) -> list[Row]:
    """Enough to judge by, after any number of comments."""
    first, plain = [], 0
    for row in rows:
        first.append(row)
        if (plain := plain + (not row.mark)) == _JUDGED_ROWS:
            break
    return first


def _header(
    rows: Sequence[Row], separator: str, wanted: set[str], columns: Sequence[str] | None
) -> Row:
    if not columns:
        if header := headers.find_header(rows, separator, wanted):
            return header
        raise FileError(_NO_HEADER)
    data = [as_header(row, separator) for row in rows if not row.mark and has_number(row)]
    if (width := headers.usual_width(data)) != len(columns) or not data:
        raise FileError(f"does not have the {len(columns)} columns that `columns` names")
    # A narrower row above the rest may be a title, but only if it holds words.
    first = next(row for row in data if row.width == width or is_number(row.cells[0]))
    gaps = (row for row in rows if not row.mark and any(map(_is_stated_gap, row.cells)))
    line = min([first.line, *(row.line for row in gaps if row.width == width)])
    return Row(line - 1, list(columns), "given")


def _is_stated_gap(cell: str) -> bool:
    return is_failed(cell) or cell in ("NA", "NaN", "nan")


def _fit(header: Row, rows: Sequence[Row], wanted: set[str]) -> tuple[float, ...]:
    """Larger for the right separator: it shows names, splits rows evenly and yields numbers."""
    body = [row for row in rows if row.line > header.line and not (row.mark or row.is_rule)]
    body = [_without_remark(row, header.width) for row in body[len(_units(body, header)) :]]
    even = [row for row in body if row.width - 1 <= header.width <= len(row.cells)]
    with_numbers = sum(has_number(row) * (1 - 0.2 * (row.width > header.width)) for row in even)
    share = round(with_numbers / (len(body) or 1), 1)
    return len(headers.matched(header, wanted)), share, header.width


def _below(header: Row, rows: list[Row], separator: str) -> Table:
    body = [row for row in rows if row.line > header.line]
    body = body[_subheadings(body, header) :]
    units = _units(body, header)
    notes = [f"Row {row.line} is taken for units." for row in units]
    if repeats := [row.cells for row in units]:  # as under the header of each page
        body = [row for row in body if row.cells not in repeats]
    # Where every row starts with a mark and no space, that is part of a label, such as #12.
    labelled = all(row.mark for row in body)
    kept, names, width = list[Row](), list(map(loosely, header.cells)), header.width
    for row, following in itertools.pairwise([*body, Row(0, [""])]):
        worded = row.mark in ("%", "!") and len(row.cells) == width and not is_number(row.cells[0])
        if (labelled or (worded and has_number(row))) and not row.mark.endswith((" ", "\t")):
            row = row._replace(cells=[row.mark + row.cells[0], *row.cells[1:]], mark="")
        if not (row.mark or row.is_rule or _is_heading(row, names)):
            kept.append(_without_remark(row, width))
        elif (
            kept and not row.is_rule and _starts_table(row, following, kept[-1], header, separator)
        ):
            raise FileError(
                f"row {row.line} starts another table, with other columns: give each table a "
                "file of its own"
            )
    kept, failures = _apart_from_failures(kept, width)
    comments = {row.line for row in body if row.mark and not row.is_rule}
    if len(data := without_summary(kept, comments)) < len(kept):
        end = kept[len(data)].line
        notes.append(f"The rows from {end} on are taken for a summary, and left out.")
        kept, failures = data, [row for row in failures if row.line < end]
    lines = {header.line * (header.mark != "given"), *(row.line for row in kept)}
    skipped = [row.line for row in rows if row.line not in lines]
    if has_row_names := _has_row_names(header, kept, separator):
        kept = [row._replace(cells=row.cells[1:]) for row in kept]
        notes.append("The first value of each row is taken for its name, as R writes it.")
    return Table(separator, header, kept, skipped, has_row_names, failures, notes)


def _units(body: Sequence[Row], header: Row) -> list[Row]:
    units = list[Row]()
    for row in itertools.islice((row for row in body if not (row.mark or row.is_rule)), 3):
        data = headers.data_under(row, body[:SAMPLE_ROWS])
        if not (data and is_units(row, units[-1] if units else header, data)):
            break
        units.append(row)
    return units


def _apart_from_failures(rows: list[Row], width: int) -> tuple[list[Row], list[Row]]:
    """A formula that is filled down past the data, or beside it, spoils only its own column."""
    kept, failures = list[Row](), list[Row]()
    for row in rows:
        if len(row.cells) > width and any(map(is_failed, row.cells[width:])):
            beside = [cell * (not is_failed(cell)) for cell in row.cells[width:]]
            row = row._replace(cells=row.cells[:width] + beside)
            if not row.width:
                continue
        failed = all(map(is_failed, filter(None, row.cells))) and row.width
        (failures if failed else kept).append(row)
    return kept, failures


def _subheadings(body: Sequence[Row], header: Row) -> int:
    """How many rows lie between the names and the data."""
    for count, row in enumerate(body[:4]):
        if not row.mark and has_number(row):
            break
        marks = header.width > 1 and all(map(_SUBHEADING.fullmatch, row.cells))
        ruled = row.is_rule and not row.mark and count < 2
        if (marks or ruled) and any(map(has_number, body[count + 1 : count + 3])):
            return count + 1
    return 0


def _is_heading(row: Row, names: list[str]) -> bool:
    if not row.cells[0][:1].isalpha() or has_number(row):
        return False
    return sum(loosely(cell) in names for cell in row.cells if cell) >= min(2, len(names))


def _starts_table(row: Row, following: Row, before: Row, header: Row, separator: str) -> bool:
    row = as_header(row, separator)
    names, own = ([loosely(cell) for cell in each.cells if cell] for each in (header, row))
    if own == names or not following.line or header.mark == "given":
        return False
    if not row.mark:
        return True
    shared = len(set(own) & set(names))
    apart = bool(header.mark) and row.line > before.line + 1 and not following.mark
    return headers.could_name(row, header.width, separator) and (shared > 1 or apart)


def _without_remark(row: Row, width: int) -> Row:
    cells = row.cells
    if len(cells) == width and cells[-1].replace(".", "").lstrip("-").isdigit():
        return row
    for at in range(max(width - 1, 0), len(cells)):
        if at >= width and MARK.match(cells[at]):
            return row._replace(cells=cells[:at])
        if (remark := _REMARK.search(cells[at])) and not is_failed(cells[at]):
            return row._replace(cells=[*cells[:at], cells[at][: remark.start()].strip()])
    return row


def _has_row_names(header: Row, rows: Sequence[Row], separator: str) -> bool:
    """R writes a name before each row, and leaves that column out of the header."""
    if not rows or any(len(row.cells) != len(header.cells) + 1 for row in rows):
        return False
    if header.quoted and all(row.quoted for row in rows):
        return True
    firsts, trailing = [row.cells[0] for row in rows], not any(row.cells[-1] for row in rows)
    if firsts != [str(number + 1) for number in range(len(rows))]:
        return (
            not trailing and len(set(firsts)) == len(rows) > 1 and not any(map(is_number, firsts))
        )
    if _COUNTER.fullmatch(loosely(header.cells[0])):
        return False
    if separator != "\t" and len(rows) > 1:
        raise FileError(
            f"each row has one more value than the header has names, and the first counts 1, 2, "
            f"... If those are row names, put a name for them before {quoted(header.cells[0])}; "
            "if not, add one at the end"
        )
    return separator == "\t"
