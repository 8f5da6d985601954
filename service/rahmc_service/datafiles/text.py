"""From bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import json
import re
from typing import Any

from rahmc_service.datafiles.errors import FileError, quoted

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive: unpack it first",
    b"\x1f\x8b": "compressed: unpack it first",
    b"\x89HDF": "an HDF5 file: save its arrays with numpy.savez",
}
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)


def decode(content: bytes, fallback: str | None = None) -> str:
    """The text, with line ends made `\\n`. `fallback` is the encoding if it is not Unicode."""
    for start, what in _NOT_TEXT.items():
        if content.startswith(start):
            raise FileError(f"is {what}")
    encoding = _encoding(content)
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or encoding != "utf-8":
            line = content.count(b"\n", 0, error.start) + 1
            raise FileError(f"line {line} is not {encoding.upper()}: save it as UTF-8") from None
        text = content.decode(fallback, errors="replace")
    if "\0" in text:
        raise FileError("is not a text file")
    text = text.lstrip("\ufeff")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "`" in text:
        text = _FENCE.sub("", text)
    if not text or text.isspace():
        raise FileError("is empty")
    return text


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of Latin text is zero.
    even, odd = content[:200:2].count(0), content[1:200:2].count(0)
    if max(even, odd) > len(content[:200]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise FileError(
            f"is not valid JSON at line {error.lineno}, column {error.colno}: "
            f"{_json_fault(text, error)}"
        ) from None


def _json_fault(text: str, error: json.JSONDecodeError) -> str:
    rest = text[error.pos : error.pos + 2]
    if rest.startswith(("//", "/*", "#")):
        return "JSON has no comments"
    if rest.startswith(("'", "\u201c", "\u2018")):
        return 'use straight double quotes (")'
    if rest.startswith(("]", "}")) and text[: error.pos].rstrip().endswith(","):
        return "remove the comma before the closing bracket"
    return f"{error.msg}, found {quoted(rest[:1]) if rest else 'the end of the file'}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = {}
    for key, value in pairs:
        if key in mapping:
            raise FileError(f"gives {quoted(key)} twice: keep one")
        mapping[key] = value
    return mapping
