"""Printing. Results go to standard output and all else to standard error; text stays text."""

import json
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from rich.cells import cell_len
from rich.console import Console


def say(text: str = "", style: str | None = None) -> None:
    _print(Console(), text, style)


def note(text: str, style: str | None = None) -> None:
    _print(Console(stderr=True), text, style)


def say_json(value: Any) -> None:
    print(json.dumps(value, indent=2))


def say_table(header: Sequence[str], rows: Iterable[Sequence[Any]], left: Collection[int]) -> None:
    top, *lines = table_lines(header, rows, left)
    say(top, "bold")
    if lines:
        say("\n".join(lines))


def table_lines(
    header: Sequence[str], rows: Iterable[Sequence[Any]], left: Collection[int]
) -> list[str]:
    """Columns align right but for those in `left`. Never cut to the terminal's width."""
    cells = [[_printable(str(cell)) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def padded(at: int, cell: str) -> str:
        padding = " " * (widths[at] - cell_len(cell))
        return cell + padding if at in left else padding + cell

    return ["  ".join(map(padded, range(len(row)), row)).rstrip() for row in cells]


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 3]}..."


def _print(console: Console, text: str, style: str | None) -> None:
    console.out("\n".join(map(_printable, text.split("\n"))), style=style, highlight=False)


def _printable(text: str) -> str:
    """A job's name could otherwise hold escape codes that drive the terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)
