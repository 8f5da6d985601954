"""Which row names the columns."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from rahmc_service.datafiles.errors import FileError
from rahmc_service.datafiles.names import loosely
from rahmc_service.datafiles.numbers import is_missing, is_number
from rahmc_service.datafiles.rows import MARK, SPACES, Row
from rahmc_service.datafiles.units import (
    is_more_usual,
    is_plain,
    is_surely_header,
    is_title,
    is_units,
    reads_as_names,
)

NAME_THEM = "name them with `columns`, as in --columns t,y,e"
# Words that make a sentence of a comment.
_PROSE = re.compile(r"in|of|the|is|are|for|from|and|with|by|at|on|vs\.?|per|to|=|.*[:,.]")
_SAMPLED_ROWS = 20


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
    if not wanted:
        rows = _without_units(rows, separator)
    plain = [row for row in rows if not (row.is_rule or row.mark.endswith((" ", "\t")))]
    if any(not row.mark for row in plain[1:]):
        plain = [row for row in plain if not row.mark]
    candidates = [as_header(row, separator) for row in plain]
    header = _named(candidates, wanted) or _likely(candidates)
    numbers = [row for row in candidates if has_number(row)]
    if not numbers:
        return header
    data = candidates[_start_of_data(candidates) :][:_SAMPLED_ROWS]
    width = usual_width([row for row in data if has_number(row)])
    first = next(row for row in numbers if row.width == width)
    comments = [as_header(row, separator) for row in rows if row.mark and row.line < data[0].line]
    fitting = _fitting_comments(comments, width, separator, wanted)
    if not header or header.line > first.line:
        above = [row for row in fitting if row.line < first.line]
        comment = _among_comments(above or ([] if header else fitting), wanted)
        lists = [row for row in comments if could_name(row, row.width, separator)]
        return _first_sharing_a_name(comment, lists, numbers) if comment else header
    under = _among_comments([row for row in fitting if header.line < row.line < first.line], wanted)
    if not under:
        return header
    # The plain row may be only a title.
    own, others = len(matched(header, wanted)), len(matched(under, wanted))
    fits = width <= header.width <= len(first.cells) and could_name(header, header.width, separator)
    if not fits or is_title(header, under, data):
        return header if own and own >= others else under
    if sorted(map(loosely, header.cells)) == sorted(map(loosely, under.cells)):
        _refuse_other_orders([header, under], wanted)
    if others >= own and is_more_usual(under, header) and not is_units(under, header, data):
        return under
    # A remark in words may hold one name by chance.
    return under if others > own + (separator == SPACES and is_plain(header)) else header


def _fitting_comments(
    comments: Sequence[Row], width: int, separator: str, wanted: set[str]
) -> list[Row]:
    fitting = [row for row in comments if could_name(row, width, separator)]
    if any(matched(row, wanted) for row in fitting):
        return fitting
    # Some names may be numbers, as years are, but only a job's own names can show that.
    least = 2 if separator == SPACES else 1
    numbered = [
        row
        for row in comments
        if row.width == width and len(matched(row, wanted)) >= least
        if not any(map(_PROSE.fullmatch, row.cells))
    ]
    return numbered or fitting


def data_under(row: Row, rows: Iterable[Row]) -> list[Row]:
    """The first few rows of numbers."""
    data = (own for own in rows if own.line > row.line and not own.mark and has_number(own))
    return list(itertools.islice(data, _SAMPLED_ROWS))


def _without_units(rows: Sequence[Row], separator: str) -> list[Row]:
    kept, names = list[Row](), None
    for at, row in enumerate(rows):
        data = data_under(row, rows[at : at + 2 * _SAMPLED_ROWS]) if names else []
        if names and data and _gives_units(row, names, data):
            continue
        kept.append(row)
        if not row.is_rule:
            own = as_header(row, separator)
            worded = could_name(own, own.width, separator) if row.mark else _starts_with_word(own)
            names = own if worded else None
    return kept


def _gives_units(row: Row, names: Row, data: Sequence[Row]) -> bool:
    as_wide = max(usual_width(data), row.width) <= names.width <= len(data[0].cells)
    return as_wide and is_units(row, names, data) and not reads_as_names(row, names)


def _starts_with_word(row: Row) -> bool:
    return not any(map(is_number, row.cells[:2]))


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
    """The nearest row of words above the bulk of the numbers, below any title or settings."""
    start = _start_of_data(rows)
    above, data = rows[:start], rows[start : start + _SAMPLED_ROWS]
    usual = usual_width(data or rows)
    fitting = [row for row in above if _is_wordy(row) and row.width >= usual]
    header = max(reversed(fitting), key=lambda row: _is_complete(row, data), default=None)
    if len(fitting) > 1 and data and is_surely_header(fitting[-2], fitting[-1], data):
        header = fitting[-2]
    if above and data and _is_unusual_header(above[-1], header, data):
        header = above[-1]
    if header and data:
        return _first_sharing_a_name(header, list(filter(_is_wordy, above)), above)
    wordy = [row for row in rows if _is_wordy(row) and all(row.cells[1 : row.width])]
    narrower = [row for row in wordy if row.width == usual - 1][-1:]
    return next(iter([row for row in wordy if row.width >= usual] or narrower), None)


def _is_unusual_header(row: Row, upper: Row | None, data: Sequence[Row]) -> bool:
    """R leaves the column of row names out of its header; and some names are years."""
    if not is_plain(row):
        return False
    if _is_wordy(row):
        like_r = len(row.cells) == len(data[0].cells) - 1 and not row.spaced
        return like_r and not (upper and is_plain(upper))
    named = row.cells[0][:1].isalpha() and _is_complete(row._replace(cells=row.cells[:1]), data)
    fits = named and row.width == usual_width(data) > 2
    return fits and (not upper or is_title(upper, row, data))


def _start_of_data(rows: Sequence[Row]) -> int:
    """The first of the rows that are alike and together hold most numbers."""
    shapes = [tuple(map(is_number, row.cells[: min(row.width, 100)])) for row in rows]
    counts = Counter(shape for shape in reversed(shapes) if any(shape))
    if not counts:
        return len(rows)
    return shapes.index(max(counts, key=lambda shape: counts[shape] * sum(shape)))


def _is_wordy(row: Row) -> bool:
    return not any(is_number(part) for cell in row.cells for part in re.split(r"[,;\t|]", cell))


def _is_complete(row: Row, data: Sequence[Row]) -> bool:
    """Unlike a row of data with gaps or limits, or one of headings over groups of columns."""
    cells = list(enumerate(row.cells[: row.width]))[not row.cells[0] :]
    return not any(
        is_missing(cell) or re.match(r"[<>]|n\.?d\.?$", cell) or cell == own.cell(at)
        for at, cell in cells[:100]
        for own in data
    )


def _first_sharing_a_name(header: Row, rivals: Sequence[Row], rows: Sequence[Row]) -> Row:
    """An earlier table with some of the same columns must not pass for a preamble."""
    names = set(map(loosely, filter(None, header.cells)))
    for rival in rivals:
        between = [row for row in rows if rival.line < row.line < header.line]
        if any(is_number(row.cell(at)) for at in matched(rival, names) for row in between):
            return rival
    return header


def _among_comments(rows: Sequence[Row], wanted: set[str]) -> Row | None:
    most = max((len(matched(row, wanted)) for row in rows), default=0)
    best = [row for row in rows if len(matched(row, wanted)) == most]
    _refuse_other_orders(best, wanted)
    worded = [
        row for row in best if all(re.match(r"[^\W\d][^/]*(?:[(\[]|$)", c) for c in row.cells)
    ]
    return (worded or best)[-1] if best else None


def _refuse_other_orders(rows: Sequence[Row], wanted: set[str]) -> None:
    places = {tuple((at, loosely(row.cells[at])) for at in matched(row, wanted)) for row in rows}
    if len(places) > 1:
        raise FileError(
            f"rows {rows[0].line} and {rows[-1].line} could both name the columns, in different "
            f"orders: remove one, or {NAME_THEM}"
        )
