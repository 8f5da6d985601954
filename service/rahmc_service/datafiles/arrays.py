"""Files of named arrays: Stan-style JSON, and NumPy's npz and npy."""

import contextlib
import io
import math
import zipfile
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from rahmc_client.stan import stan_json
from rahmc_service.datafiles.errors import FileError, NotNumbersError, quoted
from rahmc_service.datafiles.numbers import is_missing
from rahmc_service.datafiles.packed import DAMAGED
from rahmc_service.datafiles.source import Source

NPY = b"\x93NUMPY"


def json_source(parsed: Any) -> Source:
    fields = json_fields(parsed)
    names = list(fields)

    def read(at: int, labels: bool) -> Any:
        value = fields[names[at]]
        texts = isinstance(value, list) and all(isinstance(entry, str) for entry in value)
        if labels and texts and not any(map(is_missing, value)):
            return value
        return checked(names[at], value)

    rows = len(parsed) if isinstance(parsed, list) else None
    return Source(names, read, rows, verbatim=lambda at, _: stan_json({"": fields[names[at]]})[""])


def json_fields(parsed: Any) -> dict[str, Any]:
    """An object of arrays as it is, and a list of records as its columns."""
    if isinstance(parsed, list) and parsed and all(isinstance(row, dict) for row in parsed):
        names = dict.fromkeys(name for row in parsed for name in row)
        if len(names) * len(parsed) > 10 * sum(map(len, parsed)):
            raise FileError("has records with different fields: give each the same ones")
        return {name: [row.get(name) for row in parsed] for name in names}
    if not isinstance(parsed, dict):
        raise FileError('must hold values by name, such as {"N": 2, "y": [1.5, 2.5]}')
    return parsed


def checked(name: str, value: Any, index: tuple[int, ...] = ()) -> Any:
    """`value`, if it is a finite number or nested lists of them."""
    if isinstance(value, list):
        for at, item in enumerate(value):
            checked(name, item, (*index, at))
    elif not (isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))):
        place = f", entry {list(index)} (counted from 0)" if index else ""
        kind = NotNumbersError if isinstance(value, str | dict) and not any(index) else FileError
        raise kind(f"{quoted(name)}{place}: {_fault(value)}")
    return value


def _fault(value: Any) -> str:
    word = str(value).lower().lstrip("+-")
    if word in ("none", "nan", "na", "n/a", ""):
        return "the value is missing: drop it or fill it in"
    if word in ("inf", "infinity"):
        return "the value is infinite: only finite numbers can be given"
    if isinstance(value, str):
        return f"{quoted(value)} is text: write numbers without quotes, or use it as an index"
    return "give a number or nested lists of numbers"


class Archive:
    """An npz file, of which at most `max_values` values are unpacked. Nothing is unpickled."""

    def __init__(self, content: bytes, max_values: int) -> None:
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        except DAMAGED:
            raise FileError("is not a whole npz file: write it with numpy.savez") from None
        self._max_values, self._values = max_values, 0
        self.names = [name[:-4] for name in self._zip.namelist() if name.endswith(".npy")]

    @classmethod
    def of_one(cls, content: bytes, name: str, max_values: int) -> "Archive":
        """An npy file, whose array takes the file's name."""
        file = io.BytesIO()
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(f"{name}.npy", content)
        return cls(file.getvalue(), max_values)

    def source(self, columns: Sequence[str] | None = None) -> Source:
        """A lone table of records, or a lone array with `columns`, gives its columns."""
        if len(self.names) == 1 and (columns or self._header(self.names[0])[1].names):
            table = self._array(self.names[0])
            parts = [table[n] for n in table.dtype.names or ()] or list(np.atleast_2d(table.T))
            names = list(columns or table.dtype.names or ())
            if len(names) != len(parts):
                raise FileError(f"does not have the {len(names)} columns that `columns` names")
            return Source(
                names, lambda at, text: _values(names[at], parts[at], text), len(parts[0])
            )
        own = self.names
        return Source(own, lambda at, text: _values(own[at], self._array(own[at]), text))

    def _header(self, name: str) -> tuple[tuple[int, ...], np.dtype]:
        with self._opened(name) as file:
            if np.lib.format.read_magic(file) == (1, 0):
                return np.lib.format.read_array_header_1_0(file)[::2]
            return np.lib.format.read_array_header_2_0(file)[::2]

    def _array(self, name: str) -> np.ndarray:
        shape, dtype = self._header(name)
        if dtype.hasobject:
            raise NotNumbersError(
                f"{quoted(name)} holds Python objects, which are never unpickled: save it as an "
                "array of numbers"
            )
        self._values += math.prod(max(1, length) for length in shape) * max(dtype.itemsize // 8, 1)
        if self._values > self._max_values:
            raise FileError(f"unpacks to more than {self._max_values} values, which is the limit")
        with self._opened(name) as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    @contextlib.contextmanager
    def _opened(self, name: str) -> Iterator[IO[bytes]]:
        try:
            with self._zip.open(f"{name}.npy") as file:
                yield file
        except (*DAMAGED, KeyError):
            raise FileError(f"{quoted(name)} is damaged: write the file again") from None


def _values(name: str, array: np.ndarray, labels: bool) -> Any:
    if labels and array.dtype.kind == "U" and array.ndim == 1:
        return array.tolist()
    if array.dtype.kind not in "biuf":
        raise NotNumbersError(f"{quoted(name)} holds {array.dtype.name}: save it as numbers")
    if not array.size and array.ndim > 1:
        return {"shape": list(array.shape)}
    values = (array.astype(float) if array.dtype.kind == "f" else array).tolist()
    return values if np.isfinite(array).all() else checked(name, values)
