"""Finds rows that sum up a table, such as its mean and SD, and so are no data.

A label alone is seldom proof: SD is a state, N an element and Max a name. So a row's numbers are
also compared with the statistic that its label names.
"""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from rahmc_service.datafiles.errors import FileError, quoted
from rahmc_service.datafiles.numbers import is_failed, is_number, with_rounding
from rahmc_service.datafiles.rows import Row

_Statistic = Callable[[np.ndarray], Any]

_SUM = r"(?:sub)?totals?|totale|sum|summe|gesamt"
_MEAN = r"mean|average|avg|mittelwert|moyenne|promedio"
_STANDARD = r"st(?:d|andard)?[. _]*"
_SD = rf"{_STANDARD}dev(?:iation)?(?:\.?[sp])?|standardabweichung"
_SE = rf"{_STANDARD}err(?:or)?"
# In a syntax that Arrow reads too.
CENTRAL = rf"\b(?:{_SUM}|{_MEAN})\b"

_STATISTICS: dict[str, list[_Statistic]] = {
    f"{_SUM}|somme|suma|Σ": [np.sum],
    f"{_MEAN}|m[eé]dia|mw|[μµ]": [np.mean],
    rf"{_SD}|s\.?d|std|sigma|\u03c3|[ée]cart.type": [lambda x: x.std(ddof=1), np.std],
    rf"{_SE}|s\.?e\.?m?": [lambda x: x.std(ddof=1) / len(x) ** 0.5],
    "var(?:iance)?": [lambda x: x.var(ddof=1), np.var],
    "cv|rsd": [lambda x: x.std(ddof=1) / x.mean(), lambda x: 100 * x.std(ddof=1) / x.mean()],
    "rms": [lambda x: np.mean(x**2) ** 0.5],
    "median": [np.median],
    "min(?:imum)?": [np.min],
    "max(?:imum)?": [np.max],
    "count|n": [len],
}
_UNLABELLED: list[_Statistic] = [np.sum, np.mean, np.std, lambda x: x.std(ddof=1)]

_POSSIBLE = re.compile(rf"\b(?:{'|'.join(_STATISTICS)})\b", re.IGNORECASE)
_CENTRAL = re.compile(CENTRAL, re.IGNORECASE)
_CERTAIN = re.compile(
    rf"(?:grand |overall )?(?:{CENTRAL}|{_SD}|{_SE})\.? ?(?:\(.*\))? ?[:=]?", re.IGNORECASE
)
_LONGEST_LABEL = 40
_MOST_ROWS = 12  # in a summary
_MOST_GROUPS = 50  # whose subtotals are checked
_COMPARED_COLUMNS = 7
_NEAR_ROWS = 20  # which show what is usual in a column
_TYPED_ROWS = 1000  # nobody sums up a longer table by hand and leaves out the label


def without_summary(rows: list[Row], comments: set[int]) -> list[Row]:
    """Drops a labelled summary that is set apart under the table, and refuses any other."""
    apart = _after_only_gap(rows, comments)
    if apart and _is_labelled_summary(rows[apart:], rows[:apart]):
        rows, apart = rows[:apart], None
    _refuse_subtotals(rows)
    for start in range(max(len(rows) - _MOST_ROWS, 1), len(rows)):
        _refuse_ending(rows, start, start == apart)
    return rows


def may_sum_up(last: Row, above: Sequence[Row]) -> bool:
    """Whether the last row of a long table needs a closer look."""
    return bool(_new_label(last, above)) or _is_odd(last, above)


def central_label(row: Row) -> str:
    return next((c for c in row.cells if len(c) < _LONGEST_LABEL and _CENTRAL.search(c)), "")


def _after_only_gap(rows: Sequence[Row], comments: set[int]) -> int | None:
    """Where the last few rows start, if an empty line is above them and nowhere in the table."""
    gaps = (
        at
        for at in range(1, len(rows))
        if rows[at].line > rows[at - 1].line + 1
        and not comments.issuperset(range(rows[at - 1].line + 1, rows[at].line))
    )
    first = next(gaps, None)
    return first if first and len(rows) - first <= _MOST_ROWS else None


def _is_labelled_summary(ending: Sequence[Row], above: Sequence[Row]) -> bool:
    valued = [row for row in ending if any(is_number(c) or is_failed(c) for c in row.cells)]
    labels = [_new_label(row, above) for row in valued]
    return len(above) > 1 and all(labels) and any(map(_CERTAIN.fullmatch, labels))


def _refuse_subtotals(rows: Sequence[Row]) -> None:
    """After each group, or at the top. Where `average` is only a grade, few rows will agree."""
    words = {cell for row in rows for cell in row.cells if not cell[-1:].isdigit() or " " in cell}
    if not any(map(_CENTRAL.search, words)):
        return
    group, agreeing, checked = list[Row](), list[Row](), 0
    for at, row in enumerate(rows):
        if label := central_label(row):
            if (group or not at) and checked < _MOST_GROUPS:
                agreeing += [row] * _agrees(row, group or rows[1:], _named_by(label))
                checked += 1
            group = []
        elif group or not (checked and any(map(_POSSIBLE.fullmatch, row.cells))):
            group.append(row)
    if 2 * len(agreeing) > checked:
        raise _labelled(agreeing[0], central_label(agreeing[0]))


def _refuse_ending(rows: Sequence[Row], start: int, apart: bool) -> None:
    """If the rows from `start` on sum up those before."""
    ending, above = rows[start:], rows[:start]
    first, label = ending[0], _new_label(ending[0], above)
    marked = apart or _is_odd(first, above)
    if label:
        labels = [_new_label(row, above) for row in ending]
        certain = any(map(_CERTAIN.fullmatch, labels if marked else [label]))
        if (marked or all(labels)) and (certain or _agrees(first, above, _named_by(label))):
            raise _labelled(first, label)
    if 3 <= start <= _TYPED_ROWS and _is_unlabelled_summary(ending, above, apart):
        raise FileError(
            f"row {first.line} starts a summary, with the mean, sum or SD of the rows above: "
            "remove it, or if it is data move it up"
        )


def _is_unlabelled_summary(ending: Sequence[Row], above: Sequence[Row], apart: bool) -> bool:
    """Or its labels are unknown. One rounded number shows it only in a row that stands out."""
    if len(ending) > len(_UNLABELLED):
        return False
    if any(_agrees(row, above, _UNLABELLED, exact=True) for row in ending[:2]):
        return True
    pair = zip(ending, map(_named_by, ("mean", "sd")), strict=False)
    if sum(_agrees(row, above, statistics) for row, statistics in pair) == 2:
        return True
    stands_out = apart or _is_odd(Row(0, ending[0].cells[:1]), above)
    return stands_out and all(_agrees(row, above, _UNLABELLED) for row in ending)


def _labelled(row: Row, label: str) -> FileError:
    return FileError(
        f"row {row.line} is labelled {quoted(label)}: remove rows of totals, means and the like, "
        "or change the label if the row is data"
    )


def _new_label(row: Row, above: Sequence[Row]) -> str:
    """A cell that may name a statistic, and is not like its column's usual values."""
    labels = [
        cell
        for at, cell in enumerate(row.cells)
        if len(cell) < _LONGEST_LABEL and _POSSIBLE.search(cell)
        if not any(own.cell(at) == cell for own in above)
        if _CERTAIN.fullmatch(cell) or not _mostly_labels(above[-_NEAR_ROWS:], at)
    ]
    return max(labels, key=lambda label: bool(_CERTAIN.fullmatch(label)), default="")


def _mostly_labels(rows: Sequence[Row], at: int) -> bool:
    """As are samples called SE-1, SE-2 and so on."""
    return 2 * sum(bool(_POSSIBLE.search(row.cell(at))) for row in rows) > len(rows)


def _is_odd(row: Row, above: Sequence[Row]) -> bool:
    """Whether a cell is empty, or text, where the rows above have something else."""
    near = above[-_NEAR_ROWS:]
    return any(
        all(is_number(own.cell(at)) if cell else own.cell(at) for own in near)
        for at, cell in enumerate(row.cells[:100])
        if not is_number(cell)
    )


def _named_by(label: str) -> list[_Statistic]:
    return [
        statistic
        for words, statistics in _STATISTICS.items()
        if re.search(rf"\b(?:{words})\b", label, re.IGNORECASE)
        for statistic in statistics
    ]


def _agrees(
    row: Row, above: Sequence[Row], statistics: Sequence[_Statistic], exact: bool = False
) -> bool:
    """Whether most of the row's numbers are one statistic of their columns, to their digits.

    With `exact`, only numbers count that have too many digits to agree by chance.
    """
    votes, voters = Counter[_Statistic](), 0
    numbers = ((at, cell) for at, cell in enumerate(row.cells) if is_number(cell))
    for at, cell in itertools.islice(numbers, _COMPARED_COLUMNS):
        value, rounding = with_rounding(cell)
        if exact and rounding > 1e-5 * abs(value):
            continue
        column = np.array([with_rounding(c)[0] for own in above if is_number(c := own.cell(at))])
        with np.errstate(all="ignore"):
            if len(column) < 2 or not 0 < (spread := column.std()) < np.inf:
                continue
            voters += 1
            if not exact or (rounding < 1e-5 * spread and value not in column):
                slack = min(rounding, 0.02 * abs(value)) + 1e-9 * spread
                votes.update(own for own in statistics if abs(own(column) - value) <= slack)
    return 2 * max(votes.values(), default=0) > voters
