"""Takes from a file what a target uses."""

import contextlib
from collections.abc import Callable, Collection, Iterator
from typing import Any

from rahmc_client.targets import names_indexing, names_used, stan_names
from rahmc_service.datafiles.errors import (
    FileError,
    NotNumbersError,
    listed,
    quoted,
)
from rahmc_service.datafiles.jobs import parse_job
from rahmc_service.datafiles.names import match_names
from rahmc_service.datafiles.opening import open_source
from rahmc_service.datafiles.preview import Preview, describe
from rahmc_service.datafiles.source import Options, Source
from rahmc_service.datafiles.text import decode
from rahmc_service.datafiles.unknown import misused_names, refuse_unknown

Json = dict[str, Any]
Show = Callable[[Preview], None]

_CONSTANTS = frozenset({"pi", "inf"})
_USUAL = Options()
_PREVIEWED_COLUMNS = 1000


def read_job(content: bytes, filename: str) -> Json:
    """A job from JSON, YAML or TOML. A file with only a target is a job with every default."""
    with _naming(filename):
        if filename.lower().endswith(".stan"):
            return {"target": {"kind": "stan", "code": decode(content, fallback="cp1252")}}
        return parse_job(content, filename)


def read_data(
    content: bytes,
    filename: str,
    used: Collection[str] | None = None,
    options: Options = _USUAL,
    show: Show | None = None,
) -> Json:
    """Those of the names in `used` that a file has, as numbers and lists.

    Without `used`, all that the file has but text.
    """
    with _naming(filename):
        source = open_source(content, filename, used or (), options)
        data = _take(source, used, exact=(), indices=())
    if show:
        show(describe(filename, source, data))
    return data


def preview_data(content: bytes, filename: str, options: Options = _USUAL) -> Preview:
    values: Json = {}
    with _naming(filename):
        source = open_source(content, filename, (), options)
        for at, name in enumerate(source.names[:_PREVIEWED_COLUMNS]):
            try:
                if name in values:
                    raise FileError(f"has {quoted(name)} more than once: rename all but one")
                values |= {name: source.read(at, True)} if name else {}
            except FileError as error:
                values[name] = error
        return describe(filename, source, values)


def attach_data(
    job: Json,
    content: bytes,
    filename: str,
    options: Options = _USUAL,
    *,
    last: bool = True,
    show: Show | None = None,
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
        if (kind := target.get("kind")) in ("builtin", "exported", "likelihood"):
            raise FileError(f"cannot be used: a target of kind '{kind}' takes no data")
        needed = names_used(target)
        used = {"plugin": None, "stan": stan_names(target)}.get(str(kind), needed)
        source = open_source(content, filename, used or (), options)
        read = source.verbatim if kind == "stan" and source.verbatim else source.read
        data = _take(
            source._replace(read=read), used, _CONSTANTS | given.keys(), names_indexing(target)
        )
    if last and (lacking := needed - _CONSTANTS - given.keys() - data.keys()):
        refuse_unknown(target, lacking, filename, source.names)
    # A column in `y.mean()` or `y(0)` is not taken, but the fault is the expression's.
    if not data and not misused_names(target) & set(source.names):
        raise FileError(
            f"{filename}: has nothing that the target uses; it has {listed(source.names)}"
        )
    if show:
        show(describe(filename, source, data))
    if isinstance(labels := target.get("labels"), dict):  # of the data that the file replaces
        target = target | {
            "labels": {name: own for name, own in labels.items() if name not in data}
        }
    return job | {"target": target | {"data": given | data}}


def _take(
    source: Source, used: Collection[str] | None, exact: Collection[str], indices: Collection[str]
) -> Json:
    data = {}
    for name, at in match_names(source.names, used, exact).items():
        try:
            data[name] = source.read(at, name in indices)
        except NotNumbersError:
            if used is not None:
                raise
    return data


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
