"""Tells a row of units from a row of names, and from a row of data with gaps."""

import re
from collections.abc import Sequence

from rahmc_service.datafiles.names import loosely
from rahmc_service.datafiles.numbers import is_missing, is_number
from rahmc_service.datafiles.rows import Row

_SYMBOL = (
    r"[fpnuµμmcdhkMGT]?(?:m|g|s|A|K|mol|Hz|N|Pa|J|W|C|V|F|S|T|H|L|l|M|Bq|Gy|Sv|eV|Jy|pc|yr|bar|B"
    r"|Da|cal|Wh|rad|as|mag|G|U|Ci|Torr|[oO]hms?|Ω|Ω|bp)|[dh]|Å|AU|au|[MRL]_?(?:sun|sol|earth|jup)"
)
_WORD = (
    r"(?:milli|micro|nano|kilo|centi|arc)?(?:sec|second|min|minute|hr|hour|day|week|wk|month|year"
    r"|met(?:er|re)|gram|lit(?:er|re)|volt|amp|watt|joule|kelvin|newton|mole|deg|degree|radian"
    r"|angstrom|micron|count|ct|cnt|photon|electron|pix|pixel|erg|mile|lb|cell|unit|tonne|mag"
    r"|magnitude)s?|[bhm]?jd(?:_\w+)?|utc|tdb|deg_?[cfk]|celsius|dex|adu|pp[mbt]|psi|psu|atm|mmhg"
    r"|rpm|bpm|cps|cpm|dbm|px|ft|oz|mph|ha|lux|cfu|od|rfu|ntu|iu|usd|eur|gbp|percent|pct|arb|a\.u\."
    r"|unitless|dimensionless|float\d*|double|real|int\d*|integer|str|string|text"
)
_FACTOR = rf"(?:°? ?(?:{_SYMBOL}|(?i:{_WORD}))\.?|[%‰°$€£]|e-)"
_POWER = r"(?:(?:\^|\*\*)?[({]?[-\u2212]?\d[)}]?|⁻?[¹²³])?"
_SCALE = r"(?:1|1[eE][-+]?\d+|10(?:\^|\*\*)[-+]?\d+)"
_UNIT = re.compile(
    rf"(?:{_SCALE}?[ /*]|per )?{_FACTOR}{_POWER}(?:(?: ?[/*·.] ?| per | ){_FACTOR}{_POWER}){{0,5}}"
    r"|\(\D.*\)|\[\D.*\]"
)
_NO_UNIT = re.compile(r"-*|1|none")
# Marks for a missing value, a trace, or true and false, which are units too.
_FLAGS = {"M", "T", "F"}
_ALSO_A_NAME = re.compile(r"(?i:[bhm]?jd|mag|magnitude|(?:year|month|day|hour|count)s?)|pH|OD")
_USUAL_NAME = re.compile(r"[txyze]|time|date|flux|value|sig(?:ma)?|sd|id|name|.*err(?:or)?s?")


def is_units(row: Row, names: Row, below: Sequence[Row]) -> bool:
    """Whether `row` gives the units of the row above it. `below` are some rows of data."""
    if any(is_number(cell) and cell != "1" for cell in row.cells):
        return False
    numeric = {at for own in below for at, cell in enumerate(own.cells) if is_number(cell)}
    filled = {at: cell for at, cell in enumerate(row.cells) if not _NO_UNIT.fullmatch(cell)}
    words = [cell for at, cell in filled.items() if at in numeric and not is_missing(cell)]
    known = sum(bool(_UNIT.fullmatch(word[:100])) for word in words)
    beyond_doubt = known == len(words) and any(len(word) > 2 for word in words)
    if set(words) <= _FLAGS or (_has_label(filled, numeric, below) and not beyond_doubt):
        return False
    unlike_names = len(set(words)) < len(numeric - {0}) + (0 in numeric and 0 in filled)
    if known == len(words):
        return unlike_names or not is_title(names, row, below)
    if "1" in row.cells or is_title(names, row, below) or not all(map(_is_word, words)):
        return False
    if known and is_plain(names) and (unlike_names or is_more_usual(names, row)):
        return True
    if _usual_names(row):
        return False
    if unlike_names:
        return known > 0 or (len(set(words)) > 1 and is_plain(names))
    known -= sum(bool(_ALSO_A_NAME.fullmatch(word)) for word in words)
    return 2 * known >= len(words) and is_plain(names)


def reads_as_names(units: Row, above: Row) -> bool:
    """Whether these are all names as well, as in `MJD,mag`, and the row above may be a title."""
    cells = units.cells[: units.width]
    commented = bool(above.mark) and not units.mark
    named = all(_ALSO_A_NAME.fullmatch(cell) or (commented and len(cell) == 1) for cell in cells)
    return named and len(set(cells)) == above.width and (commented or not is_plain(above))


def is_plain(row: Row) -> bool:
    """Whether each cell is one word, as names most often are and the parts of a title are not."""
    return all(row.cells[1 : row.width]) and not any(" " in cell for cell in row.cells)


def is_surely_header(upper: Row, lower: Row, below: Sequence[Row]) -> bool:
    """As `t,y,e` is above words that are not known as units."""
    return is_plain(upper) and is_more_usual(upper, lower) and not is_title(upper, lower, below)


def is_more_usual(upper: Row, lower: Row) -> bool:
    return _usual_names(upper) > max(_usual_names(lower), (upper.width - 1) // 2)


def _usual_names(row: Row) -> int:
    return sum(bool(_USUAL_NAME.fullmatch(loosely(cell))) for cell in row.cells[:100])


def _has_label(filled: dict[int, str], numeric: set[int], below: Sequence[Row]) -> bool:
    """Whether a column of text has a value like those under it."""
    return any(
        cell == own.cell(at) or (cell[0].isdigit() and own.cell(at)[:1].isdigit())
        for at, cell in filled.items()
        if at not in numeric
        for own in below
    )


def _is_word(cell: str) -> bool:
    """Not `<5` or `12 kg`, which are values."""
    return not re.match(r"[-+<>≤≥~=. ]*\d(?!/|e-?\d+ |0\^)", cell)


def is_title(upper: Row, lower: Row, below: Sequence[Row]) -> bool:
    """A sentence has spaces after its commas, and a title may have an empty line under it."""
    apart = upper.line + 1 < lower.line == below[0].line - 1
    return apart or (upper.spaced and not lower.spaced and not below[0].spaced)
