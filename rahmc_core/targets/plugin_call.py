"""One call of a plugin: its arguments, and the checks on what comes back."""

import contextlib
import logging
import math
import re
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rahmc_core.runtime.arrays import Vectors
from rahmc_core.runtime.model import Values
from rahmc_core.spec.errors import SamplingError
from rahmc_core.spec.parameters import Parameter
from rahmc_core.spec.plugin import PluginTarget

_log = logging.getLogger(__name__)
_TRIES = 20
_SHOWN_FRAMES = 12
# How `math`, before and since Python 3.14, and SciPy word the ValueError for such an argument.
_OUT_OF_DOMAIN = re.compile(
    "math domain error|expected a (positive|nonnegative|finite) input|expected a number in range"
    "|must not contain infs or NaNs|must be (symmetric )?positive (semi)?definite"
    "|cannot convert float NaN"
)


class _BadResultError(Exception):
    pass


class PluginCall:
    """Maps the parameters' values, end to end, to the log density followed by its gradient."""

    def __init__(self, function: Callable[..., object], target: PluginTarget) -> None:
        self._function, self._name = function, target.name
        self._data = {name: _read_only(array) for name, array in target.data.items()}
        self._shapes = {name: tuple(p.shape) for name, p in target.parameters.items()}
        self._types = {name: int if p.integer else float for name, p in target.parameters.items()}
        self._slices: dict[str, slice] = {}
        lower, upper, start = [], [], 0
        for name, parameter in target.parameters.items():
            self._slices[name] = slice(start, start := start + math.prod(parameter.shape))
            floor = 0.0 if parameter.constraint == "simplex" else -np.inf
            margin = 0.5 * bool(parameter.integer)  # its bounds are included
            lower.append(_spread(parameter.lower, floor, parameter.shape) - margin)
            upper.append(_spread(parameter.upper, np.inf, parameter.shape) + margin)
        self._lower, self._upper = np.concatenate(lower), np.concatenate(upper)
        self._parameters, self._alone = target.parameters, False
        self._failure: str | None = None
        self._rejection: tuple[BaseException, Values] | None = None

    def __call__(self, rows: Vectors) -> Vectors:
        return np.array([self._answer(row) for row in np.asarray(rows)])

    def lacks_gradient(self) -> bool:
        """Whether the function gives a lone number, by trying it inside the supports."""
        rng = np.random.default_rng(0)
        for _ in range(_TRIES):
            values = {name: _example(own, rng) for name, own in self._parameters.items()}
            # Any fault will show again while sampling, and be worded then.
            with contextlib.suppress(Exception, SystemExit), np.errstate(all="ignore"):
                result = self._function(**values, **self._data)
                self._alone = not isinstance(result, tuple | list)
                break
        return self._alone

    def _answer(self, flat: np.ndarray) -> np.ndarray:
        answer = np.full(1 + flat.size, np.nan)
        # Far out, a value rounds onto its bound, where `math.log(sigma)` would raise.
        if not ((self._lower < flat) & (flat < self._upper)).all():
            return answer
        values = {
            name: flat[self._slices[name]].reshape(shape).astype(self._types[name])[()]
            for name, shape in self._shapes.items()
        }
        try:
            with np.errstate(all="ignore"):
                self._fill(answer, self._function(**values, **self._data))
        except _BadResultError as error:
            self._failure = f"plugin '{self._name}' {error}"
            raise SamplingError(self._failure) from None
        except (Exception, SystemExit) as error:
            if not _is_numerical(error):
                frames = traceback.format_tb(error.__traceback__)[1:][-_SHOWN_FRAMES:]
                self._failure = "".join([self._word(error, values), "\n", *frames]).rstrip()
                raise SamplingError(self._failure) from error
            if self._rejection is None:
                _log.warning("%s; such points count as zero density", self._word(error, values))
            self._rejection = error, values
        return answer

    def explain(self, error: Exception) -> str:
        """The plugin's own message, in place of the traceback that JAX wraps around it."""
        failure, self._failure = self._failure, None
        if failure is None and self._rejection:
            return f"{str(error).rstrip('.')}. The {self._word(*self._rejection)}"
        return failure or str(error)

    def _word(self, error: BaseException, values: Values) -> str:
        # The first frame is this file's, and the second the plugin's, unless that is compiled.
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        place = f"{Path(own[-1].filename).name}, line {own[-1].lineno}, " if own else ""
        return (
            f"plugin '{self._name}' raised {type(error).__name__}: {str(error)[:1000]} "
            f"({place}at {_describe(values)})"
        )

    def _fill(self, answer: np.ndarray, result: object) -> None:
        if self._alone:
            answer[0] = _numbers(result, (), "the log density")
            return
        if not isinstance(result, tuple | list) or len(result) != 2:
            raise _BadResultError(
                "must always return a pair, (log density, gradient), or always the log density "
                f"alone, but returned {_kind(result)}"
            )
        answer[0] = _numbers(result[0], (), "the log density")
        if not math.isfinite(answer[0]):
            return
        gradients = result[1]
        if not isinstance(gradients, Mapping):
            if len(self._shapes) > 1:
                raise _BadResultError(
                    f"must return its gradient as a dict with the keys {list(self._shapes)}, "
                    f"but returned {_kind(gradients)}"
                )
            gradients = dict.fromkeys(self._shapes, gradients)
        whole = [name for name, kind in self._types.items() if kind is int]
        gradients = {**gradients, **{name: np.zeros(self._shapes[name]) for name in whole}}
        if gradients.keys() != self._shapes.keys():
            raise _BadResultError(
                f"returned a gradient with the keys {list(gradients)}, "
                f"but the parameters are {list(self._shapes)}"
            )
        for name, shape in self._shapes.items():
            gradient = _numbers(gradients[name], shape, f"the gradient of '{name}'")
            answer[1:][self._slices[name]] = gradient.ravel()


def _example(parameter: Parameter, rng: np.random.Generator) -> np.ndarray:
    shape = parameter.shape
    rising = rng.uniform(0.1, 1, shape or 1).cumsum(-1)
    match parameter.constraint:
        case "simplex" | "unit_vector":
            order = 1 if parameter.constraint == "simplex" else 2
            return rising / np.linalg.norm(rising, order, axis=-1, keepdims=True)
        case "cholesky_corr":
            return np.eye(shape[-1]) + np.zeros(shape)
        case "ordered":
            return rising
    lower, upper = _spread(parameter.lower, -np.inf, shape), _spread(parameter.upper, np.inf, shape)
    start = np.where(lower > -np.inf, lower, np.fmin(upper - 4, -2))
    value = rng.uniform(start, np.where(upper < np.inf, upper, start + 4)).reshape(shape)
    return (value.round().astype(int) if parameter.integer else value)[()]


def _is_numerical(error: BaseException) -> bool:
    """Scouts go to places where correct code runs out of floating point."""
    return isinstance(error, ArithmeticError | np.linalg.LinAlgError) or (
        isinstance(error, ValueError) and bool(_OUT_OF_DOMAIN.search(str(error)))
    )


def _numbers(given: object, shape: tuple[int, ...], what: str) -> np.ndarray:
    try:
        array = np.asarray(given)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiu":
        raise _BadResultError(f"returned {_kind(given)} for {what}, where real numbers are needed")
    if array.shape != shape and not array.size == math.prod(shape) == 1:
        mend = "" if shape else ": sum it to one number"
        raise _BadResultError(
            f"returned shape {list(array.shape)} for {what}, not {list(shape)}{mend}"
        )
    return array.reshape(shape)


def _kind(given: object) -> str:
    length = f" of {len(given)}" if isinstance(given, tuple | list) else ""
    return "None" if given is None else f"a {type(given).__name__}{length}"


def _describe(values: Values) -> str:
    text = ", ".join(
        f"{name}={np.array2string(np.asarray(value), threshold=6, precision=4)}"
        for name, value in values.items()
    )
    return " ".join(text.split())[:300]


def _spread(bound: np.ndarray | None, default: float, shape: list[int]) -> np.ndarray:
    return np.broadcast_to(default if bound is None else bound, shape).ravel()


def _read_only(array: np.ndarray) -> Any:
    """A plugin that changed its data would make the draws depend on where segments are cut."""
    view = array.view()
    view.flags.writeable = False
    return view[()]
