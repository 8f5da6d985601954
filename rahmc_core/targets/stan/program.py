"""One Stan program with its data, through BridgeStan's C interface. Only this file knows `stanli`.

Run as a script, it tries the programs on its standard input under limits. It then has to start
quickly, so it imports nothing of the core.
"""

import ctypes
import json
import os
import re
import sys
import time
import weakref
from collections import deque
from functools import cache
from typing import Any

import numpy as np

import rahmc_platform

_POINTER = ctypes.c_void_p
_ON_REJECTION = ctypes.CFUNCTYPE(None, _POINTER, _POINTER)
_TRIAL_POINTS = 8
# Of a measurement, which stops at the fewest points once it has taken this many seconds.
_MOST_POINTS, _FEWEST_POINTS, _SECONDS = 24, 3, 1
_KEPT_FAULTS = 256
_NO_MEMORY = re.compile(r"\bbad[_ ](alloc|allocation|array_new_length)\b")
# Stan's samplers stop at these. The interface gives a message, and not the class of its exception.
_FAULT = re.compile(
    r"out of (range|bounds|the declared range)|must (be|have) the same size|must match in size"
    r"|size mismatch|^(segment|head|tail|block|sub_col|sub_row|col|row): |" + _NO_MEMORY.pattern
)


class StanError(Exception):
    """Its arguments are the field at fault, `code` or `data`, and Stan's own message."""


@cache
def _library() -> ctypes.CDLL:
    import stanli

    library = ctypes.CDLL(str(stanli._runtime_lib_path()))
    for name in ("bs_model_construct", "bs_rng_construct"):
        getattr(library, name).restype = _POINTER
    for name in ("bs_param_names", "bs_param_unc_names"):
        getattr(library, name).restype = ctypes.c_char_p
    # What a program prints goes to a C function that has no effect.
    library.bs_set_print_callback(ctypes.pythonapi.Py_IsInitialized, None)
    return library


def is_fault(rejection: str, code: str) -> bool:
    """Whether it is a mistake in the program, and not a value that the program rules out."""
    if not _FAULT.search(rejection):
        return False
    for own_words in sorted(re.findall(r'"([^"\n]+)"', code), key=len, reverse=True):
        rejection = rejection.replace(own_words.strip(), "") if len(own_words) > 3 else rejection
    return bool(_FAULT.search(rejection))


def advice_on(fault: str) -> str:
    if _NO_MEMORY.search(fault):
        return "needs more memory than max_stan_bytes allows: look for a huge array"
    return (
        f"fails at some values of the parameters ({fault}), as it would in Stan: mend the index or "
        "the size, or bound the parameters"
    )


def _compiled(code: str) -> dict[str, str]:
    import stanli

    try:
        return {"build_id": stanli.build_id(), "mir": stanli.stan_to_mir(code), "name": "job"}
    except RuntimeError as error:
        raise StanError("code", str(error).replace(" in 'string',", " at").strip()) from None


class StanProgram:
    def __init__(self, code: str, data: dict[str, Any]) -> None:
        self._library = library = _library()
        source = _compiled(code)
        complaint, text = ctypes.c_char_p(), json.dumps(data | {"__stanli": source}).encode()
        self._model = _POINTER(library.bs_model_construct(text, 1, ctypes.byref(complaint)))
        if not self._model:
            message = _read(complaint)
            raise StanError("code" if "stanli compile" in message else "data", message)
        weakref.finalize(self, library.bs_model_destruct, self._model).atexit = False  # type: ignore[misc]
        self.coordinates = _names(library.bs_param_unc_names(self._model))
        self.parameters = _names(library.bs_param_names(self._model, False, False))
        self.columns = _names(library.bs_param_names(self._model, True, True))
        # The latest that compiled programs met, each with its position.
        self.faults: deque[tuple[np.ndarray, str]] = deque(maxlen=_KEPT_FAULTS)
        faults, size = self.faults, len(self.coordinates)

        def note(complaint: int | None, position: int) -> None:
            if is_fault(message := _read(ctypes.c_char_p(complaint)), code):
                faults.append((np.array((ctypes.c_double * size).from_address(position)), message))

        self._note = _ON_REJECTION(note)

    @property
    def addresses(self) -> np.ndarray:
        """Of the C function for the gradient, of its model, and of what is told of a rejection."""
        functions = self._library.bs_log_density_gradient, self._note
        gradient, note = (ctypes.cast(function, _POINTER).value for function in functions)
        return np.array([gradient, self._model.value, note], np.uint64)

    def at(self, position: np.ndarray) -> tuple[float, np.ndarray, str]:
        """The log density and its gradient, or NaN and why Stan refuses this position."""
        lp, gradient, complaint = ctypes.c_double(), np.empty(len(position)), ctypes.c_char_p()
        arguments = position.ctypes, ctypes.byref(lp), gradient.ctypes, ctypes.byref(complaint)
        failed = self._library.bs_log_density_gradient(self._model, True, True, *arguments)
        return np.nan if failed else lp.value, gradient, _read(complaint)

    def first_allowed(self) -> tuple[np.ndarray | None, str]:
        """Among a few ordinary positions. If there is none, why the last was refused."""
        rng, rejection = np.random.default_rng(0), ""
        for position in rng.uniform(-2, 2, (_TRIAL_POINTS, len(self.coordinates))):
            if not (rejection := self.at(position)[2]):
                return position, ""
        return None, rejection

    def constrain(self, position: np.ndarray, seed: int) -> np.ndarray | None:
        """All the columns, or None if any fails: the interpreter computes all or nothing."""
        rng = _POINTER(self._library.bs_rng_construct(ctypes.c_uint(seed), None))
        values = np.full(len(self.columns), np.nan)
        arguments = position.ctypes, values.ctypes, rng, None
        failed = self._library.bs_param_constrain(self._model, True, True, *arguments)
        self._library.bs_rng_destruct(rng)
        return None if failed else values

    def unconstrain(self, values: np.ndarray) -> np.ndarray:
        """From the columns of the parameters."""
        position, complaint = np.empty(len(self.coordinates)), ctypes.c_char_p()
        arguments = values.ctypes, position.ctypes, ctypes.byref(complaint)
        if self._library.bs_param_unconstrain(self._model, *arguments):
            raise ValueError(_read(complaint))
        return position


def _read(complaint: ctypes.c_char_p) -> str:
    if complaint.value is None:
        return ""
    message = complaint.value[:2000].decode(errors="replace")
    _library().bs_free_error_msg(complaint)
    return message.strip()


def _names(text: bytes) -> list[str]:
    return text.decode().split(",") if text else []


def _describe(code: str, data: dict[str, Any]) -> dict[str, Any]:
    program = StanProgram(code, data)
    position, rejection = program.first_allowed()
    if position is not None:
        program.constrain(position, 0)
    if is_fault(rejection, code):
        raise StanError("code", advice_on(rejection))
    return {name: getattr(program, name) for name in ("coordinates", "parameters", "columns")}


def _measure(code: str, data: dict[str, Any], spread: float, dimension: int) -> dict[str, Any]:
    """Coordinates past `dimension` stay at zero, and their slopes are given by parameter."""
    program, random = StanProgram(code, data), np.random.default_rng(0)
    owners = np.array([name.partition(".")[0] for name in program.coordinates[dimension:]])
    values, rejections, started = list[float](), list[str](), time.process_time()
    slopes: dict[str, list[list[float]]] = {str(name): [] for name in dict.fromkeys(owners)}
    while len(values) < (
        _MOST_POINTS if time.process_time() - started < _SECONDS else _FEWEST_POINTS
    ):
        position = np.append(spread * random.uniform(-2, 2, dimension), np.zeros(len(owners)))
        value, gradient, rejection = program.at(position)
        values.append(value)
        rejections.append(rejection)
        for name, rows in slopes.items():
            if np.isfinite(value) and len(rows) < _FEWEST_POINTS:
                rows.append(gradient[dimension:][owners == name].tolist())
    return {"values": values, "rejections": rejections, "slopes": slopes}


def _answer(request: dict[str, Any], data: dict[str, Any]) -> dict[str, Any]:
    try:
        match request.pop("do"):
            case "compile":
                _compiled(request["code"])
            case "keep":
                data.update(request["data"])
            case "describe":
                return _describe(data=data, **request)
            case "measure":
                return _measure(data=data, **request)
    except StanError as error:
        field, message = error.args
        if "error at line" not in message and _NO_MEMORY.search(message):
            field, message = "code", advice_on(message)
        return {"error": (field, message)}
    except MemoryError:
        return {"error": ("code", "")}
    except Exception as error:
        return {"error": ("kind", f"Stan cannot run on this machine: {error!r}")}
    return {}


if __name__ == "__main__":
    # The limit on time holds even if whoever asked is gone.
    limits = rahmc_platform.limited(memory_bytes=int(sys.argv[1]), cpu_seconds=int(sys.argv[2]))
    with limits, os.fdopen(os.dup(1), "w") as replies:
        os.dup2(2, 1)
        kept: dict[str, Any] = {}
        for line in sys.stdin.buffer:
            print(json.dumps(_answer(json.loads(line), kept)), file=replies, flush=True)
