"""One Stan program with its data, through BridgeStan's C interface. Only this file knows `stanli`.

Run as a script, it tries a program from its standard input under limits. It then has to start
quickly, so it imports nothing of ours.
"""

import ctypes
import json
import os
import resource
import sys
import weakref
from functools import cache
from typing import Any

import numpy as np

_POINTER = ctypes.c_void_p
_TRIAL_POINTS = 8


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
    library.bs_set_print_callback(ctypes.CDLL(None).getpid, None)
    return library


class StanProgram:
    def __init__(self, code: str, data: dict[str, Any]) -> None:
        import stanli

        self._library = library = _library()
        try:
            source = {"build_id": stanli.build_id(), "mir": stanli.stan_to_mir(code), "name": "job"}
        except RuntimeError as error:
            raise StanError("code", str(error).replace(" in 'string',", " at").strip()) from None
        complaint, text = ctypes.c_char_p(), json.dumps(data | {"__stanli": source}).encode()
        self._model = _POINTER(library.bs_model_construct(text, 1, ctypes.byref(complaint)))
        if not self._model:
            message = self._read(complaint)
            raise StanError("code" if "stanli compile" in message else "data", message)
        weakref.finalize(self, library.bs_model_destruct, self._model).atexit = False  # type: ignore[misc]
        self.coordinates = _names(library.bs_param_unc_names(self._model))
        self.parameters = _names(library.bs_param_names(self._model, False, False))
        self.columns = _names(library.bs_param_names(self._model, True, True))

    @property
    def addresses(self) -> np.ndarray:
        """Of the C function for the gradient, and of the model that it takes."""
        function = ctypes.cast(self._library.bs_log_density_gradient, _POINTER)
        return np.array([function.value, self._model.value], np.uint64)

    def rejection(self, position: np.ndarray) -> str:
        """Why Stan refuses this position, if it does."""
        lp, gradient, complaint = ctypes.c_double(), np.empty(len(position)), ctypes.c_char_p()
        arguments = position.ctypes, ctypes.byref(lp), gradient.ctypes, ctypes.byref(complaint)
        self._library.bs_log_density_gradient(self._model, True, True, *arguments)
        return self._read(complaint)

    def first_allowed(self) -> tuple[np.ndarray | None, str]:
        """Among a few ordinary positions. If there is none, why the last was refused."""
        rng, rejection = np.random.default_rng(0), ""
        for position in rng.uniform(-2, 2, (_TRIAL_POINTS, len(self.coordinates))):
            if not (rejection := self.rejection(position)):
                return position, ""
        return None, rejection

    def constrain(self, position: np.ndarray, seed: int) -> np.ndarray:
        """All the columns. Those of a block that fails are NaN."""
        rng = _POINTER(self._library.bs_rng_construct(ctypes.c_uint(seed), None))
        for blocks in ((True, True), (True, False), (False, False)):
            values = np.full(len(self.columns), np.nan)
            arguments = *blocks, position.ctypes, values.ctypes, rng, None
            if not self._library.bs_param_constrain(self._model, *arguments):
                break
        self._library.bs_rng_destruct(rng)
        return values

    def unconstrain(self, values: np.ndarray) -> np.ndarray:
        """From the columns of the parameters."""
        position, complaint = np.empty(len(self.coordinates)), ctypes.c_char_p()
        arguments = values.ctypes, position.ctypes, ctypes.byref(complaint)
        if self._library.bs_param_unconstrain(self._model, *arguments):
            raise ValueError(self._read(complaint))
        return position

    def _read(self, complaint: ctypes.c_char_p) -> str:
        if complaint.value is None:
            return ""
        message = complaint.value[:2000].decode(errors="replace")
        self._library.bs_free_error_msg(complaint)
        return message.strip()


def _names(text: bytes) -> list[str]:
    return text.decode().split(",") if text else []


def _try(request: dict[str, Any]) -> dict[str, Any]:
    # The limit on time holds even if whoever asked is gone.
    for limit, most in ((resource.RLIMIT_DATA, "bytes"), (resource.RLIMIT_CPU, "seconds")):
        ceiling = resource.getrlimit(limit)[1]
        within = request[most] if ceiling == resource.RLIM_INFINITY else min(request[most], ceiling)
        resource.setrlimit(limit, (within, within))
    try:
        program = StanProgram(request["code"], request["data"])
    except StanError as error:
        return {"error": error.args}
    position, rejection = program.first_allowed()
    if position is not None:
        program.constrain(position, 0)
    if "alloc" in rejection:
        return {"error": ("code", rejection)}
    return {name: getattr(program, name) for name in ("coordinates", "parameters", "columns")}


if __name__ == "__main__":
    with os.fdopen(os.dup(1), "w") as reply:
        os.dup2(2, 1)
        json.dump(_try(json.load(sys.stdin)), reply)
