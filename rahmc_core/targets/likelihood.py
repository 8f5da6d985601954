"""A likelihood on the unit cube. Its coordinates are the logits of the cube's."""

import math
from collections.abc import Callable
from typing import Protocol, runtime_checkable

import jax
import numpy as np
from scipy import special

from rahmc_core.runtime.arrays import Vector, Vectors
from rahmc_core.runtime.black_box import BlackBox, Rows, Sides, split_row
from rahmc_core.runtime.model import Data, Model, Values
from rahmc_core.runtime.recording import numbers_per_draw
from rahmc_core.runtime.statistics import stored_name
from rahmc_core.spec.errors import SamplingError, SpecError
from rahmc_core.spec.hints import listing, over_limit
from rahmc_core.spec.layout import Layout, Variable
from rahmc_core.spec.likelihood import LikelihoodTarget
from rahmc_core.spec.limits import Limits
from rahmc_core.targets import callbacks
from rahmc_core.targets.differences import by_differences
from rahmc_core.targets.plugin_source import Plugins, check_listed, load_plugin

# Further out, a side of the cube rounds to its end, where a transform may be infinite.
_FARTHEST_LOGIT = 36.0
_PRIOR_DRAWS = 256


@runtime_checkable
class OnTheCube(Protocol):
    """What the client's `from_likelihood` makes. Its errors are worded for the user."""

    names: list[str]
    extras: dict[str, list[int]]
    grain: int

    def transformed(self, logits: Vectors) -> Vectors: ...
    def evaluate(self, logits: Vectors) -> Vectors:
        """For each row: the log-likelihood, the parameters, and the extra values."""


def inspect_likelihood(target: LikelihoodTarget, limits: Limits, plugins: Plugins) -> Layout:
    check_listed(target.name, plugins)
    if (size := sum(map(math.prod, target.extras.values()))) > limits.max_array_elements:
        what = f"they have {size:,} entries"
        raise SpecError(
            "target.extras", over_limit(what, "max_array_elements", limits.max_array_elements)
        )
    parameters = [
        Variable(
            name=name,
            shape=(),
            dtype="int64" if name in target.integers else "float64",
            periodic=target.periodic.get(name),
        )
        for name in target.parameters
    ]
    extras = [Variable(name=n, shape=tuple(s), role="derived") for n, s in target.extras.items()]
    layout = Layout(dimension=len(parameters), variables=parameters + extras)
    log_l = Variable(name=stored_name(layout, "log_l"), shape=(), role="statistic")
    return layout.model_copy(update={"variables": [*layout.variables, log_l]})


def build_likelihood(target: LikelihoodTarget, limits: Limits, plugins: Plugins) -> Model:
    layout, names = inspect_likelihood(target, limits, plugins), target.parameters
    source = load_plugin(target.name, plugins)
    source = source.get("target", source) if isinstance(source, dict) else source  # a whole job
    if not isinstance(source, OnTheCube) or source.names != names:
        raise SpecError(
            "target.name",
            f"plugin '{target.name}' is not a likelihood of {listing(names)}: list what "
            "from_likelihood gives, as in --plugin NAME=model.py:target",
        )
    if target.extras and list(target.extras.items()) != list(source.extras.items()):
        raise SpecError(
            "target.extras", f"must be those of plugin '{target.name}', which are {source.extras}"
        )
    calls = _Calls(source, numbers_per_draw(layout))

    def log_density(position: Vector, data: Data) -> jax.Array:
        return callbacks.ask(data["density"], position, 1)[0]

    def record(position: Vector, data: Data) -> dict[str, jax.Array]:
        return split_row(layout, callbacks.ask(data["values"], position, calls.size))

    return Model(
        key=f"likelihood {layout.variables}",
        layout=layout,
        data={name: callbacks.register(own) for name, own in calls.answerers.items()},
        value_and_grad=by_differences(log_density),
        black_box=BlackBox(
            calls.evaluate,
            calls.parameters,
            on_cube=np.ones(len(names), bool),
            has_ends=calls.has_ends,
            grain=source.grain,
            width=getattr(source, "width", 1),
        ),
        record=record,
        unconstrain=calls.unconstrain,
        spans={name: slice(place, place + 1) for place, name in enumerate(names)},
        seeds=np.random.default_rng(0).logistic(size=(_PRIOR_DRAWS, len(names))),
        vectorises=False,
        explain=calls.explain,
    )


class _Calls:
    def __init__(self, source: OnTheCube, size: int) -> None:
        self._source, self.size = source, size
        self._failure: str | None = None
        self.answerers = {"density": self._log_densities, "values": self._values}

    def evaluate(self, logits: Vectors) -> Rows:
        table = self._guarded(self._source.evaluate, logits)
        log_jacobian = (special.log_expit(logits) + special.log_expit(-logits)).sum(1)
        return np.c_[table[:, 0] + log_jacobian, table[:, 1 : self.size], table[:, 0]]

    def parameters(self, logits: Vectors) -> Rows:
        return self._guarded(self._source.transformed, logits)

    def has_ends(self) -> Sides:
        """Whether each parameter stops changing towards both ends of its side of the cube."""
        sides = np.eye(len(self._source.names))
        low, lower, high, higher = (
            np.diag(self.parameters(logit * sides)) for logit in (-10, -20, 10, 20)
        )
        return abs(lower - low) + abs(higher - high) < 0.01 * abs(high - low)

    def explain(self, error: Exception) -> str:
        failure, self._failure = self._failure, None
        return failure or str(error)

    def unconstrain(self, values: Values, field: str) -> Vector:
        """By solving for it, since a prior transform comes with no inverse."""
        from scipy import optimize  # slow to load

        names = self._source.names
        if not values:
            return np.full(len(names), np.nan)
        try:
            wanted = np.array([values[name] for name in names], float).reshape(len(names))
        except (KeyError, TypeError, ValueError):
            raise SpecError(field, f"needs one number for each of {listing(names)}") from None
        spread = np.ptp(self.parameters(np.outer([-1, 1], np.ones(len(names)))), axis=0) + 1e-300
        found = optimize.root(
            lambda at: (self.parameters(_within_reach(at[None]))[0] - wanted) / spread, 0 * wanted
        )
        if not abs(found.fun).max() < 1e-6:
            raise SpecError(field, "is a point that the prior transform does not reach: move it")
        return found.x

    def _log_densities(self, logits: Vectors) -> Vectors:
        answers = np.full((len(logits), 1), -np.inf)
        if (inside := (np.abs(logits) < _FARTHEST_LOGIT).all(1)).any():
            answers[inside] = self.evaluate(logits[inside])[:, :1]
        return answers

    def _values(self, logits: Vectors) -> Vectors:
        return self.evaluate(_within_reach(logits))[:, 1:]

    def _guarded(self, function: Callable[[Vectors], Vectors], logits: Vectors) -> Rows:
        try:
            return np.asarray(function(logits))
        except Exception as error:
            self._failure = str(error)
            raise SamplingError(self._failure) from None


def _within_reach(logits: Vectors) -> Vectors:
    return np.nan_to_num(logits).clip(-_FARTHEST_LOGIT, _FARTHEST_LOGIT)
