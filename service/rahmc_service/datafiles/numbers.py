"""The cells of one column as numbers, whichever way the file writes them."""

import contextlib
import functools
import math
import re
from collections.abc import Callable, Iterable, Sequence

from rahmc_service.datafiles.errors import quoted

_TYPOGRAPHY = str.maketrans(
    {"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'"}
    | {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}
)
_OTHER = {".": ",", ",": "."}
# By decimal mark. Thousands may be set apart by the other mark, a space or an apostrophe.
_NUMBER = {
    mark: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eEdD][-+]?\d+)?",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_TO_PYTHON = {
    mark: str.maketrans(f"{mark}dD", ".ee", f"{other} '") for mark, other in _OTHER.items()
}
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "--", ".", "?"}
# What a spreadsheet shows in a cell that it could not work out, in the more common languages.
FAILED_CELL = re.compile(
    r"#(?:N/[ABD]|NA|NV|\u041d/\u0414|[¡¿]?(?:[\w.]{3,9}/0|VAL(?:UE|EUR|ORE?)|WERT|WAARDE|REF|RIF|VERW"
    r"|BEZUG|NAME|NAAM|NOM(?:E|BRE)?|N[UÚ]M|ZAHL|GETAL|NUL[LO]?|SPILL|CALC|FIELD|ERROR|UNCALCULATED"
    r"|ЗНАЧ|ССЫЛКА|ИМЯ|ЧИСЛО)[!?])(?!\w)|Err:\d{3}",
    re.IGNORECASE,
)
# By their codes in Excel's binary formats.
EXCEL_ERRORS = {
    **{0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!"},
    **{29: "#NAME?", 36: "#NUM!", 42: "#N/A"},
}
UNCALCULATED = "#UNCALCULATED!"
_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ].*)?|\d\d?[./]\d\d?[./]\d{4}( .*)?")
DATES = (
    "write dates as numbers, such as days from the first. In pandas, with t = pd.to_datetime(t), "
    "that is (t - t.min()) / pd.Timedelta(days=1)"
)


class CellError(ValueError):
    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def is_number(cell: str) -> bool:
    cell = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
    return bool(_NUMBER["."].fullmatch(cell) or _NUMBER[","].fullmatch(cell))


@functools.lru_cache(maxsize=10_000)
def with_rounding(number: str) -> tuple[float, float]:
    """Its value, and half a unit of its last digit."""
    number = number.translate(_TYPOGRAPHY)
    text = number.translate(_TO_PYTHON[_possible_marks(number)[0]]).lower()
    digits, _, exponent = text.partition("e")
    return float(text), float(f"0.{'0' * len(digits.partition('.')[2])}5e{exponent or 0}")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or is_failed(cell)


def is_failed(cell: str) -> bool:
    return bool(FAILED_CELL.fullmatch(cell))


def are_labels(cells: Sequence[str]) -> bool:
    """Whether a column is text. Dates are not, and a few stray words among numbers are mistakes."""
    first = [cell for cell in cells[:1000] if not is_missing(cell)]
    if not first or _DATE.fullmatch(first[0]) or {c.lower() for c in first} <= {"true", "false"}:
        return False
    if 2 * sum(map(is_number, first)) >= len(first):
        return False
    if gaps := set(filter(is_missing, set(cells))):
        index = min(map(cells.index, gaps))
        raise CellError(index, not_a_number(cells[index], cells))
    return True


def marks_shown(cells: Iterable[str]) -> set[str]:
    """The decimal marks that some cell proves to be in use."""
    return {marks for cell in cells if len(marks := _possible_marks(cell)) == 1}


def read_column(cells: Sequence[str], is_decimal: Callable[[str], bool]) -> list:
    """Booleans, integers or floats. `is_decimal(mark)` settles a column such as `1,234`."""
    if all(cell.lower() in ("true", "false") for cell in cells):
        return [cell.lower() == "true" for cell in cells]
    if (values := _read_plain(cells)) is not None:
        return values
    cells = [cell if cell.isascii() else cell.translate(_TYPOGRAPHY) for cell in cells]
    mark = _decimal_mark(cells, is_decimal)
    texts = [cell.translate(_TO_PYTHON[mark]) for cell in cells]
    values = list(map(float, texts))
    for index, value in enumerate(values):
        if math.isinf(value):
            raise CellError(index, f"{quoted(cells[index])} is too large: rescale the column")
    if all(text.lstrip("+-").isdigit() for text in texts):
        return list(map(int, texts))
    return values


def _read_plain(cells: Sequence[str]) -> list | None:
    """The quick way, for a column as a program writes it. None if it needs a closer look."""
    text = "".join(cells)
    with contextlib.suppress(ValueError):
        if re.fullmatch(r"[-+0-9]*", text) and max(map(len, cells)) < 20:
            return list(map(int, cells))
        if re.fullmatch(r"[-+0-9.eE]*", text) and "." in map(_possible_marks, cells):
            values = list(map(float, cells))
            return values if all(map(math.isfinite, values)) else None
    return None


def _possible_marks(cell: str) -> str:
    return "".join(mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell))


def _decimal_mark(cells: Sequence[str], is_decimal: Callable[[str], bool]) -> str:
    fitting = [mark for mark, pattern in _NUMBER.items() if all(map(pattern.fullmatch, cells))]
    if not fitting:
        raise _first_fault(cells)
    marked = [(at, mark) for at, cell in enumerate(cells) for mark in _OTHER if mark in cell]
    if len(fitting) == 1 or not marked:
        return fitting[0]
    index, mark = marked[0]
    if all(each == mark for _, each in marked) and is_decimal(mark):
        return mark
    cell = cells[index]
    raise CellError(
        index,
        f"{quoted(cell)} could be {cell.replace(mark, '.')} or {cell.replace(mark, '')}: "
        f"leave out thousands separators, or if it is a decimal write it once as {cell}0",
    )


def _first_fault(cells: Sequence[str]) -> CellError:
    first_with: dict[str, int] = {}
    for index, cell in enumerate(cells):
        if not (marks := _possible_marks(cell)):
            return CellError(index, not_a_number(cell, cells))
        first_with.setdefault(marks, index)
    earlier, later = sorted([first_with["."], first_with[","]])
    return CellError(
        later,
        f"{quoted(cells[later])} and {quoted(cells[earlier])} above it have different decimal "
        "marks: use one throughout",
    )


def not_a_number(cell: str, cells: Sequence[str]) -> str:
    if cell == UNCALCULATED:
        return "its formula was never calculated: recalculate it in a spreadsheet, and save it"
    if is_missing(cell):
        shown = f" ({quoted(cell)})" if cell else ""
        return f"the value is missing{shown}: drop the row or fill it in"
    if cell.lower().lstrip("+-") in ("inf", "infinity"):
        return f"{quoted(cell)} is infinite: only finite numbers can be given"
    if _DATE.fullmatch(cell):
        mend = DATES
    elif not any(map(is_number, cells)):
        mend = "text can only name groups, as an index such as effect[site]"
    else:
        mend = "write a plain number such as -12.5, or remove the row"
    return f"{quoted(cell)} is not a number: {mend}"
