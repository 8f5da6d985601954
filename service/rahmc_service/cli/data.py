"""`rahmc data`, and showing what a data file was read as."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from rahmc_service.cli import options
from rahmc_service.cli.terminal import note, say, say_json, shortened, table_lines
from rahmc_service.datafiles import Options, Preview, preview_data
from rahmc_service.datafiles.names import split_names

_SHOWN_COLUMNS, _SHOWN_LINES = 40, 5


def data(
    file: Annotated[Path, Argument(metavar="FILE", help="A data file.")],
    columns: options.Columns = None,
    sheet: options.Sheet = None,
    as_json: options.AsJson = False,
) -> None:
    """Show what a data file is read as."""
    found = preview_data(file.read_bytes(), str(file), Options(split_names(columns), sheet))
    if as_json:
        say_json(found.model_dump())
    else:
        say(_worded(found))


def note_reading(found: Preview) -> None:
    note(_worded(found))


def _worded(found: Preview) -> str:
    rows = [
        [
            shortened(column.name, 40),
            f"text, {column.groups} groups" if column.groups else column.type,
            " x ".join(map(str, column.shape)),
            *(", ".join(map(_shown, end)) for end in (column.first, column.last)),
        ]
        for column in found.columns[:_SHOWN_COLUMNS]
    ]
    lines = [f"{found.file}:" + ("" if found.rows is None else f" {found.rows:,} rows")]
    lines += table_lines(["name", "type", "size", "first", "last"], rows, left={0, 1, 3, 4})
    if more := len(found.columns) - len(rows):
        lines.append(f"{more} more columns.")
    lines += [column.problem for column in found.columns[:_SHOWN_COLUMNS] if column.problem]
    lines += [f"Skipped line {own.line}: {own.text}" for own in found.skipped[:_SHOWN_LINES]]
    if found.skipped_count > _SHOWN_LINES:
        lines.append(f"Skipped {found.skipped_count - _SHOWN_LINES} more lines.")
    return "\n".join(lines + found.notes)


def _shown(value: object) -> str:
    return f"{value:.10g}" if isinstance(value, float) else shortened(str(value), 20)
