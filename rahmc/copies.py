"""Copies of a likelihood for other processes. None may be trusted before it has been tried."""

import contextlib
import io
import marshal
import pickle
import site
import sys
import sysconfig
import uuid
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import cloudpickle
import numpy as np

from rahmc_client.likelihood import Likelihood, LikelihoodError

# Sending this much with each piece costs less than ever sending a piece twice.
_SMALL_BYTES = 20_000

# In a worker: the one copy that it holds, by its key.
_held: dict[str, Likelihood] = {}


class NoCopy(Exception):
    """The worker has not been sent the likelihood, or could not load it."""


Answer = np.ndarray | LikelihoodError | NoCopy


class Parcel:
    """A function of rows. It calls the original here, and a copy wherever it is sent.

    A worker keeps its copy, so a parcel that is `light` need not carry the model's data again.
    """

    def __init__(self, key: str, pickled: bytes | None, original: Likelihood | None = None) -> None:
        self._key, self._pickled, self._original = key, pickled, original

    def __reduce__(self) -> tuple[Any, ...]:
        return Parcel, (self._key, self._pickled)

    def light(self) -> "Parcel":
        small = len(self._pickled or b"") < _SMALL_BYTES
        return self if small else Parcel(self._key, None, self._original)

    def load(self) -> Likelihood | NoCopy:
        if self._original is not None:
            return self._original
        if self._key not in _held:
            if self._pickled is None:
                return NoCopy("it was not sent")
            _held.clear()
            try:
                _held[self._key] = pickle.loads(self._pickled)
            except (Exception, SystemExit) as error:
                return NoCopy(f"{type(error).__name__}: {error}")
        return _held[self._key]

    def __call__(self, rows: np.ndarray) -> Answer:
        """Errors are returned, so that a pool delivers the other rows' answers too."""
        likelihood = self.load()
        if isinstance(likelihood, NoCopy):
            return likelihood
        try:
            return likelihood.evaluate(rows) if len(rows) else rows
        except LikelihoodError as error:
            return error


def parcels(likelihood: Likelihood) -> Iterator[Parcel]:
    """One for each way of copying that works here, the most faithful first.

    Plain pickle finds even the script's own functions by name, as the workers of a forked pool or
    of MPI can. The last parcel is empty, and serves a pool of threads.
    """
    seen = set()
    for way in (_with_own_modules, _pickle_by_cloud, pickle.dumps):
        with contextlib.suppress(Exception):  # as for a library loaded by ctypes
            if (pickled := way(likelihood)) not in seen:
                seen.add(pickled)
                yield Parcel(uuid.uuid4().hex, pickled, likelihood)
    yield Parcel(uuid.uuid4().hex, None, likelihood)


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, CodeType):  # cloudpickle drops its file's name, which tracebacks need
            return marshal.loads, (marshal.dumps(value),)
        return super().reducer_override(value)


def _pickle_by_cloud(likelihood: Likelihood) -> bytes:
    with io.BytesIO() as pickled:
        _Pickler(pickled, pickle.HIGHEST_PROTOCOL).dump(likelihood)
        return pickled.getvalue()


def _with_own_modules(likelihood: Likelihood) -> bytes:
    """The user's modules go as they are now. Imported afresh, they would lack what was loaded."""
    registered = cloudpickle.list_registry_pickle_by_value()
    with contextlib.ExitStack() as undone:
        for name, module in _own_modules().items():
            if name not in registered:
                cloudpickle.register_pickle_by_value(module)
                undone.callback(cloudpickle.unregister_pickle_by_value, module)
        return _pickle_by_cloud(likelihood)


def _own_modules() -> dict[str, ModuleType]:
    """Those in Python source that belong neither to Python, to an installed package nor to us."""
    places = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    own: dict[str, ModuleType] = {}
    for name, module in list(sys.modules.items()):
        facts = vars(module) if type(module) is ModuleType else {}
        file = facts.get("__file__") or ""
        ours = name.partition(".")[0].partition("_")[0] == "rahmc"
        if facts.get("__name__") == name and file.endswith(".py") and not ours:
            installed = file.startswith(tuple(places)) or "site-packages" in Path(file).parts
            own |= {} if installed else {name: module}
    return own
