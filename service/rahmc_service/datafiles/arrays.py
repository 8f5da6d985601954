"""Files of named arrays: Stan-style JSON and NumPy's npz."""

import io
import math
import zipfile
import zlib
from typing import Any

import numpy as np

from rahmc_service.datafiles.errors import FileError, NotNumbersError, quoted

_DAMAGED = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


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
        return f"{quoted(value)} is text: write numbers without quotes, categories as integers"
    return "give a number or nested lists of numbers"


class Archive:
    """An npz file, of which at most `max_values` values are unpacked. Nothing is unpickled."""

    def __init__(self, content: bytes, max_values: int) -> None:
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(content))
        except _DAMAGED:
            raise FileError("is not a whole npz file: write it with numpy.savez") from None
        self._max_values, self._values = max_values, 0
        self.names = [name[:-4] for name in self._zip.namelist() if name.endswith(".npy")]
        if not self.names:
            raise FileError("is a workbook or a zip archive with no arrays: save the table as CSV")

    def read(self, at: int) -> Any:
        name = self.names[at]
        try:
            self._check_header(name)
            with self._zip.open(f"{name}.npy") as file:
                array = np.lib.format.read_array(file, allow_pickle=False)
        except FileError:
            raise
        except _DAMAGED:
            raise FileError(f"{quoted(name)} is damaged: write the file again") from None
        if not array.size and array.ndim > 1:
            return {"shape": list(array.shape)}
        return checked(name, (array.astype(float) if array.dtype.kind == "f" else array).tolist())

    def _check_header(self, name: str) -> None:
        with self._zip.open(f"{name}.npy") as file:
            if np.lib.format.read_magic(file) == (1, 0):
                shape, _, dtype = np.lib.format.read_array_header_1_0(file)
            else:
                shape, _, dtype = np.lib.format.read_array_header_2_0(file)
        if dtype.kind not in "biuf":
            what = "Python objects, which are never unpickled" if dtype.hasobject else dtype.name
            raise NotNumbersError(f"{quoted(name)} holds {what}: save it as an array of numbers")
        self._values += math.prod(max(1, length) for length in shape)
        if self._values > self._max_values:
            raise FileError(f"unpacks to more than {self._max_values} values, which is the limit")
