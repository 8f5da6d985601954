"""Lines of text as rows of cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from rahmc_service.datafiles.errors import FileError
from rahmc_service.datafiles.numbers import FAILED_CELL

SPACES = " "
# No text holds it, so that a whole line is one cell.
ONE_COLUMN = "\0"
MARK = re.compile(r"#+|%+|!+|//+|;+|\\")
_REMARK = re.compile(r'((?:[^"#]|"[^"]*")+) # ')
_RULE = re.compile(r"[-=_*+|:#%~,;\s\u2500-\u257f]*")


class Row(NamedTuple):
    line: int
    cells: list[str]  # without the mark
    mark: str = ""  # of a comment, with the space after it if there is one
    quoted: bool = False  # whether its first cell was
    spaced: bool = False  # whether a space follows a separator, as in a sentence

    def cell(self, at: int) -> str:
        return self.cells[at] if at < len(self.cells) else ""

    @property
    def width(self) -> int:
        """Without empty cells at the end."""
        width = len(self.cells)
        while width and not self.cells[width - 1]:
            width -= 1
        return width

    @property
    def is_rule(self) -> bool:
        if self.cells[0][-1:].isalnum():
            return False
        text = " ".join(self.cells)
        return bool(_RULE.fullmatch(text) and re.search(r"\S{3}", text))


def split_rows(lines: Sequence[str], separator: str, strict: bool) -> Iterator[Row]:
    """Blank lines are left out. A comment is one line, whatever quotes it holds."""
    ready = [_prepared(line, separator) for line in lines]
    number, spaced = 0, f"{separator} " if separator in ",;" else ONE_COLUMN
    while number < len(ready):
        line, first = ready[number], number
        mark = _mark(line, separator)
        if '"' not in line:
            rest = line[len(mark) :]
            cells = rest.split() if separator == SPACES else rest.split(separator)
        elif mark:
            cells = _cells([line[len(mark) :].strip()], separator, strict=False)[0]
        else:
            try:
                following = (ready[at] for at in range(number, len(ready)))
                cells, count = _cells(following, separator, strict=False)
                if strict and count > 1:  # a stray quote would swallow the rows up to the next
                    _cells(ready[number : number + count], separator, strict=True)
            except csv.Error:
                if not strict:
                    return
                raise FileError(f"row {first + 1} opens a quote that it does not close") from None
            number += count - 1
        number += 1
        cells = [cell.strip() for cell in cells] or [""]
        # A lone "" is how a missing value is written in a file of one column.
        if any(cells) or mark or line.strip() == '""':
            yield Row(first + 1, cells, mark, line.startswith('"'), spaced in line)


def _prepared(line: str, separator: str) -> str:
    if separator == SPACES:
        line = line.expandtabs(1).strip()
        if '"' in line and (remark := _REMARK.match(line)):  # whose quotes need not close
            return remark[1]
        return line
    if separator == "&":  # LaTeX
        return re.sub(r"\\\\.*", "", line)
    return line.replace("\u2502", "|") if separator == "|" else line


def _mark(line: str, separator: str) -> str:
    start = len(line) - len(line.lstrip(" "))
    found = MARK.match(line, start)
    if not found or (found[0][0] == ";" and separator != SPACES) or FAILED_CELL.match(line, start):
        return ""
    return line[: found.end() + (line[found.end() : found.end() + 1] in (" ", "\t"))]


def _cells(lines: Iterator[str] | list[str], separator: str, strict: bool) -> tuple[list[str], int]:
    """The first record, and how many lines it took."""
    ended = (f"{line}\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=strict)
    return next(reader, []), reader.line_num
