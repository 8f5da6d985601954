"""Which row names the columns."""

import itertools
import re
from collections import Counter
from collections.abc import Sequence

from rahmc_service.datafiles.errors import FileError
from rahmc_service.datafiles.names import loosely
from rahmc_service.datafiles.numbers import is_number
from rahmc_service.datafiles.rows import MARK, SPACES, Row

NAME_THEM = "name them with `columns`, as in --columns t,y,e"
# Words that make a sentence of a comment.
_PROSE = re.compile(r"in|of|the|is|are|for|from|and|with|by|at|on|vs\.?|per|to|=|.*[:,.]")


def as_header(row: Row, separator: str) -> Row:
    """Split at spaces, a unit in brackets is still part of its name, and a comment is not."""
    if separator != SPACES:
        return row
    names, open_brackets = list[str](), 0
    for cell in row.cells:
        if names and MARK.fullmatch(cell):
            break
        if names and (open_brackets > 0 or cell.startswith(("(", "["))):
            names[-1] += f" {cell}"
        else:
            names.append(cell)
        open_brackets += sum(map(cell.count, "([")) - sum(map(cell.count, ")]"))
    return row._replace(cells=names)


def matched(header: Row, wanted: set[str]) -> list[int]:
    return [at for at, name in enumerate(header.cells) if loosely(name) in wanted]


def could_name(row: Row, width: int, separator: str) -> bool:
    """Whether a comment reads as a list of so many names."""
    prose = separator == SPACES and any(map(_PROSE.fullmatch, row.cells))
    return row.width == width and not (prose or row.is_rule or has_number(row))


def has_number(row: Row) -> bool:
    return any(map(is_number, row.cells[:100]))


def usual_width(rows: Sequence[Row]) -> int:
    widths = Counter(row.width for row in rows)
    return max(widths, key=lambda width: (widths[width], width), default=1)


def find_header(rows: Sequence[Row], separator: str, wanted: set[str]) -> Row | None:
    """A plain row if one will do, or else a comment above the first row of numbers."""
    plain = [row for row in rows if not (row.is_rule or row.mark.endswith((" ", "\t")))]
    if any(not row.mark for row in plain[1:]):
        plain = [row for row in plain if not row.mark]
    candidates = [as_header(row, separator) for row in plain]
    data = [row for row in candidates if has_number(row)]
    header = _named(candidates, wanted) or _likely(candidates)
    if header and not (data and header.line > data[0].line and data[0].width == usual_width(data)):
        return header
    comments = [as_header(row, separator) for row in rows if row.mark and data]
    comments = [row for row in comments if row.line < data[0].line]
    fitting = [row for row in comments if could_name(row, usual_width(data), separator)]
    return _among_comments(fitting, wanted) or header


def _named(rows: Sequence[Row], wanted: set[str]) -> Row | None:
    """The row with most of the wanted names; of several, the first with numbers under them."""
    scores, seen = {}, set()
    for index, (row, below) in enumerate(itertools.pairwise([*rows, Row(0, [""])])):
        if (columns := matched(row, wanted)) and (names := frozenset(row.cells)) not in seen:
            seen.add(names)
            under = below.cells[1:] if len(below.cells) == len(row.cells) + 1 else below.cells
            numbers = sum(at < len(under) and is_number(under[at]) for at in columns)
            scores[index] = (len(columns), numbers, row.width >= below.width, -index)
    return rows[max(scores, key=scores.__getitem__)] if scores else None


def _likely(rows: Sequence[Row]) -> Row | None:
    """The first row that is as wide as most and holds no number. R's is one narrower."""
    usual = usual_width(rows)
    wordy = [
        row
        for row in rows
        if all(row.cells[1 : row.width])
        if not any(is_number(part) for cell in row.cells for part in re.split(r"[,;\t|]", cell))
    ]
    fitting = [row for row in wordy if row.width >= usual]
    return next(iter(fitting or [row for row in wordy if row.width == usual - 1][-1:]), None)


def _among_comments(rows: Sequence[Row], wanted: set[str]) -> Row | None:
    most = max((len(matched(row, wanted)) for row in rows), default=0)
    best = [row for row in rows if len(matched(row, wanted)) == most]
    places = {tuple((at, loosely(row.cells[at])) for at in matched(row, wanted)) for row in best}
    if len(places) > 1:
        raise FileError(
            f"rows {best[0].line} and {best[-1].line} could both name the columns, in different "
            f"orders: remove one, or {NAME_THEM}"
        )
    worded = [
        row for row in best if all(re.match(r"[^\W\d][^/]*(?:[(\[]|$)", c) for c in row.cells)
    ]
    return (worded or best)[-1] if best else None
