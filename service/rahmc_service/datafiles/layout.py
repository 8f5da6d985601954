"""Finds the table in a text file: its separator, its header and its rows."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from rahmc_service.datafiles.errors import FileError
from rahmc_service.datafiles.names import loosely
from rahmc_service.datafiles.numbers import is_number

SPACES = " "
# No text holds it, so that a whole line is one cell.
_ONE_COLUMN = "\0"
_SEPARATORS = ["\t", ";", ",", "|", SPACES, _ONE_COLUMN]
_DECLARED = re.compile(r'"?sep=([\t;,| ])"?\n', re.IGNORECASE)
_SAMPLE_ROWS = 200
_SAMPLE_LENGTH = 1_000_000


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def width(self) -> int:
        """Without empty cells at the end."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width


class Table(NamedTuple):
    separator: str
    header: Row
    rows: list[Row]


def find_table(text: str, used: Collection[str]) -> Table:
    separators = _SEPARATORS
    if declared := _DECLARED.match(text):
        separators, text = [declared[1]], text[declared.end() - 1 :]
    wanted = {loosely(name) for name in used}
    sample = text[:_SAMPLE_LENGTH].split("\n")
    guesses = []
    for separator in separators:
        rows = list(itertools.islice(_rows(sample, separator, strict=False), _SAMPLE_ROWS))
        if (index := _named_header(rows, wanted)) is None:
            index = _likely_header(rows)
        if index is not None:
            guesses.append((_fit(rows[index], rows[index + 1 :], wanted), separator, index))
    if not guesses:
        raise FileError("has no header: add a first row that names each column")
    _, separator, index = max(guesses, key=lambda guess: guess[0])
    header, *rest = itertools.islice(_rows(text.split("\n"), separator, strict=True), index, None)
    body = [row for row in rest if not _is_comment(row)]
    return Table(separator, Row(header.line, _names(header)), body)


def _rows(lines: Sequence[str], separator: str, strict: bool) -> Iterator[Row]:
    spaced = separator == SPACES
    source = (f"{line.expandtabs(1).strip() if spaced else line}\n" for line in lines)
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if strict and reader.line_num > start:
                _check_quotes(lines[start - 1 : reader.line_num], separator)
            cells = list(map(str.strip, cells))
            if spaced and cells[:1] == ["#"] and len(cells) > 1:
                cells[:2] = [f"# {cells[1]}"]
            # A lone "" is how a missing value is written in a file of one column.
            if any(cells) or lines[start - 1].strip() == '""':
                yield Row(start, cells)
            start = reader.line_num + 1
    except csv.Error:
        if strict:
            raise FileError(f"row {start} opens a quote that it does not close") from None


def _check_quotes(lines: Sequence[str], separator: str) -> None:
    """A stray quote would silently swallow the rows up to the next one."""
    ended = [f"{line}\n" for line in lines]
    list(csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=True))


def _is_comment(row: Row) -> bool:
    """Not `#N/A`, nor a label such as `#12`."""
    return row.cells[0] == "#" or row.cells[0].startswith("# ")


def _names(row: Row) -> list[str]:
    """`numpy.savetxt` writes its header as a comment."""
    first, *others = row.cells
    return [first.lstrip("# "), *others]


def _matched(row: Row, wanted: set[str]) -> list[int]:
    return [at for at, name in enumerate(_names(row)) if loosely(name) in wanted]


def _named_header(rows: list[Row], wanted: set[str]) -> int | None:
    """The row with most of the wanted names; of several, the first with numbers under them."""
    scores, seen = {}, set()
    for index, (row, below) in enumerate(itertools.pairwise([*rows, Row(0, [])])):
        if (columns := _matched(row, wanted)) and tuple(row.cells) not in seen:
            seen.add(tuple(row.cells))
            numbers = sum(at < len(below.cells) and is_number(below.cells[at]) for at in columns)
            scores[index] = (len(columns), numbers, row.width >= below.width, -index)
    return max(scores, key=scores.__getitem__, default=None)


def _likely_header(rows: list[Row]) -> int | None:
    """The first row that is as wide as most and holds no number."""
    rows_of_width = Counter(row.width for row in rows if not _is_comment(row))
    usual = max(rows_of_width, key=lambda width: (rows_of_width[width], width), default=1)
    candidates = [
        index
        for index, row in enumerate(rows)
        if row.width >= usual and all(row.cells[1 : row.width])
        if not any(is_number(part) for cell in row.cells for part in re.split(r"[,;\t|]", cell))
    ]
    return min(candidates, key=lambda index: _is_comment(rows[index]), default=None)


def _fit(header: Row, body: list[Row], wanted: set[str]) -> tuple[float, ...]:
    """Larger for the right separator: it shows names, splits rows evenly and yields numbers."""
    body = [row for row in body if not _is_comment(row)]
    even = [row for row in body if row.width <= header.width <= len(row.cells)]
    with_numbers = sum(any(map(is_number, row.cells[:100])) for row in even)
    return len(_matched(header, wanted)), round(with_numbers / (len(body) or 1), 1), header.width
