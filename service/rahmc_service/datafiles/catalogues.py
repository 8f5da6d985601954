"""Astronomers' tables that describe their own columns: IPAC, SExtractor and CDS."""

import re
import warnings

from rahmc_service.datafiles.errors import FileError
from rahmc_service.datafiles.layout import Table
from rahmc_service.datafiles.rows import Row

_FORMATS = {
    "ipac": re.compile(r"\A(?:\\.*\n|\s*\n)*(?:\|.*\|[ ]*\n){1,4}\s*+[^|+=\-]"),
    "sextractor": re.compile(r"\A#\s+1\s+[^\W\d]\S*.*\n#\s+\d+\s+[^\W\d]"),
    "cds": re.compile(r"^Byte-by-byte Description", re.MULTILINE),
}
_HEAD = 100_000


def catalogue_table(text: str) -> Table | None:
    """None if the text is in none of these formats."""
    name = next((name for name, start in _FORMATS.items() if start.search(text[:_HEAD])), None)
    if name is None:
        return None
    from astropy.io import ascii  # slow to load

    lines = text.split("\n")
    filled = [number for number, line in enumerate(lines, 1) if line.strip()]
    try:
        with warnings.catch_warnings(action="ignore"):
            # A list of lines, which it cannot take for a path or an address.
            found = ascii.read([lines[n - 1] for n in filled], format=name, guess=False)
    except Exception as error:
        raise FileError(f"starts as a table of the {name} format, but {error!s:.200}") from None
    data = [n for n in filled if not lines[n - 1].lstrip().startswith(("#", "\\", "|"))]
    data = data[len(data) - len(found) :]
    cells = zip(*(column.tolist() for column in found.itercols()), strict=True)
    rows = [
        Row(line, ["" if value is None else str(value) for value in values])
        for line, values in zip(data, cells, strict=True)
    ]
    # A value that strays under one of IPAC's bars would lose a digit.
    words = [Row(line, lines[line - 1].split()) for line in data]
    if name == "ipac" and all(len(row.cells) == len(found.colnames) for row in words):
        pairs = zip(words, rows, strict=True)
        rows = [
            Row(a.line, [y and x for x, y in zip(a.cells, b.cells, strict=True)]) for a, b in pairs
        ]
    return Table(",", Row(0, found.colnames), rows, sorted(set(filled) - set(data)))
