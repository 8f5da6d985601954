"""Chooses the reader for a file, and takes from it what a target uses."""

import contextlib
import difflib
from collections.abc import Callable, Collection, Iterator
from pathlib import PurePath
from typing import Any, NamedTuple

from rahmc_client.targets import names_used, own_names
from rahmc_service.datafiles.arrays import Archive, checked, json_fields
from rahmc_service.datafiles.errors import (
    FileError,
    NotNumbersError,
    UnknownNameError,
    listed,
    quoted,
)
from rahmc_service.datafiles.jobs import parse_job
from rahmc_service.datafiles.layout import find_table
from rahmc_service.datafiles.names import match_names
from rahmc_service.datafiles.tables import check_rows, column_reader
from rahmc_service.datafiles.text import decode, parse_json

Json = dict[str, Any]

_MAX_VALUES = 100_000_000
_CONSTANTS = frozenset({"pi", "inf"})


class _Source(NamedTuple):
    names: list[str]
    read: Callable[[int], Any]


def read_job(content: bytes, filename: str) -> Json:
    """A job from JSON, YAML or TOML. A file with only a target is a job with every default."""
    with _naming(filename):
        return parse_job(content, filename)


def read_data(content: bytes, filename: str, used: Collection[str] | None = None) -> Json:
    """Those of the names in `used` that a CSV, JSON or npz file has, as numbers and lists.

    Without `used`, all that the file has but text.
    """
    with _naming(filename):
        source = _open(content, filename, used or (), _MAX_VALUES)
        return _take(source, used, exact=())


def attach_data(
    job: Json, content: bytes, filename: str, *, last: bool = True, max_values: int = _MAX_VALUES
) -> Json:
    """The job with the file's data in its target, in place of any of the same name.

    After the `last` file, the target must have all the data that it uses.
    """
    target = job.get("target")
    if not isinstance(target, dict):
        return job  # The job's own validation has the better message.
    given = target.get("data") or {}
    if not isinstance(given, dict):
        return job
    with _naming(filename):
        if target.get("kind") in ("builtin", "exported"):
            raise FileError(f"cannot be used: a target of kind '{target['kind']}' takes no data")
        used = None if target.get("kind") == "plugin" else names_used(target)
        source = _open(content, filename, used or (), max_values)
        data = _take(source, used, exact=_CONSTANTS | given.keys())
    lacking = sorted((used or set()) - _CONSTANTS - given.keys() - data.keys())
    if lacking and last:
        message = _lacks(lacking[0], source.names, own_names(target) | given.keys())
        raise UnknownNameError(f"{filename}: {message}", _field_using(lacking[0], target))
    if not data:
        raise FileError(
            f"{filename}: has nothing that the target uses; it has {listed(source.names)}"
        )
    return job | {"target": target | {"data": given | data}}


def _open(content: bytes, filename: str, used: Collection[str], max_values: int) -> _Source:
    suffix = PurePath(filename).suffix.lower()
    if suffix == ".npz" or content.startswith(b"PK\x03\x04"):
        archive = Archive(content, max_values)
        return _Source(archive.names, archive.read)
    # Numbers are the same in every legacy code page, and a misread name matches nothing.
    text = decode(content, fallback="cp1252")
    if suffix == ".json" or "".join(text[:100].split()).startswith(('{"', "[{")):
        fields = json_fields(parse_json(text))
        names = list(fields)
        return _Source(names, lambda at: checked(names[at], fields[names[at]]))
    table = find_table(text, used)
    check_rows(table)
    return _Source(table.header.cells[: table.header.width], column_reader(table))


def _take(source: _Source, used: Collection[str] | None, exact: Collection[str]) -> Json:
    data = {}
    for name, at in match_names(source.names, used, exact).items():
        try:
            data[name] = source.read(at)
        except NotNumbersError:
            if used is not None:
                raise
    return data


def _lacks(name: str, found: list[str], others: set[str]) -> str:
    near = difflib.get_close_matches(name[:100], [*found[:1000], *sorted(others)[:1000]], n=1)
    hint = f" Did you mean {quoted(near[0])}?" if near else ""
    return f"has no {quoted(name)}, which the target uses; it has {listed(found)}.{hint}"


def _field_using(name: str, target: Json) -> str:
    derived = target.get("derived")
    for key, text in derived.items() if isinstance(derived, dict) else ():
        if name in names_used({"log_density": text}):
            return f"target.derived.{key[:100]}"
    in_density = name in names_used({"log_density": target.get("log_density")})
    return "target.log_density" if in_density else "target.log_likelihood"


@contextlib.contextmanager
def _naming(filename: str) -> Iterator[None]:
    try:
        yield
    except RecursionError:
        raise FileError(f"{filename}: is nested too deeply") from None
    except FileError as error:
        raise FileError(f"{filename}: {error}") from None
    except ValueError as error:
        # Such as Python's own limit on the digits of an integer.
        raise FileError(f"{filename}: cannot be read: {str(error).split(':')[0]}") from None
