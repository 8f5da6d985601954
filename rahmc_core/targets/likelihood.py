"""A likelihood on the unit cube. Its coordinates are the logits of the cube's."""

from collections.abc import Callable
from typing import Protocol, runtime_checkable

import jax
import numpy as np
from scipy import special

from rahmc_core.runtime.arrays import Floats, Vector, Vectors
from rahmc_core.runtime.model import Data, Model, Values
from rahmc_core.spec.errors import SamplingError, SpecError
from rahmc_core.spec.hints import listing
from rahmc_core.spec.layout import Layout, Variable
from rahmc_core.spec.likelihood import LikelihoodTarget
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

    def transformed(self, cubes: Vectors) -> Vectors: ...
    def log_likelihoods(self, cubes: Vectors) -> Floats: ...


def inspect_likelihood(target: LikelihoodTarget, plugins: Plugins) -> Layout:
    check_listed(target.name, plugins)
    variables = [
        Variable(name=name, shape=(), periodic=target.periodic.get(name))
        for name in target.parameters
    ]
    return Layout(dimension=len(variables), variables=variables)


def build_likelihood(target: LikelihoodTarget, plugins: Plugins) -> Model:
    layout, names = inspect_likelihood(target, plugins), target.parameters
    source = load_plugin(target.name, plugins)
    source = source.get("target", source) if isinstance(source, dict) else source  # a whole job
    if not isinstance(source, OnTheCube) or source.names != names:
        raise SpecError(
            "target.name",
            f"plugin '{target.name}' is not a likelihood of {listing(names)}: list what "
            "from_likelihood gives, as in --plugin NAME=model.py:target",
        )
    calls = _Calls(source)

    def log_density(position: Vector, data: Data) -> jax.Array:
        return callbacks.ask(data["density"], position, 1)[0]

    def record(position: Vector, data: Data) -> dict[str, jax.Array]:
        return dict(zip(names, callbacks.ask(data["values"], position, len(names)), strict=True))

    return Model(
        key=f"likelihood {names}",
        layout=layout,
        data={name: callbacks.register(own) for name, own in calls.answerers.items()},
        value_and_grad=by_differences(log_density),
        log_density=log_density,
        record=record,
        unconstrain=calls.unconstrain,
        spans={name: slice(place, place + 1) for place, name in enumerate(names)},
        seeds=np.random.default_rng(0).logistic(size=(_PRIOR_DRAWS, len(names))),
        vectorises=False,
        explain=calls.explain,
    )


class _Calls:
    def __init__(self, source: OnTheCube) -> None:
        self._source = source
        self._failure: str | None = None
        self.answerers = {"density": self._log_densities, "values": self._values}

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
        spread = np.ptp(self._values(np.outer([-1, 1], np.ones(len(names)))), axis=0) + 1e-300
        found = optimize.root(lambda at: (self._values(at[None])[0] - wanted) / spread, 0 * wanted)
        if not abs(found.fun).max() < 1e-6:
            raise SpecError(field, "is a point that the prior transform does not reach: move it")
        return found.x

    def _log_densities(self, logits: Vectors) -> Vectors:
        answers = np.full((len(logits), 1), -np.inf)
        if (inside := (np.abs(logits) < _FARTHEST_LOGIT).all(1)).any():
            own = logits[inside]
            log_jacobian = (special.log_expit(own) + special.log_expit(-own)).sum(1)
            answers[inside, 0] = self._guarded(self._source.log_likelihoods, own) + log_jacobian
        return answers

    def _values(self, logits: Vectors) -> Vectors:
        within = np.nan_to_num(logits).clip(-_FARTHEST_LOGIT, _FARTHEST_LOGIT)
        return self._guarded(self._source.transformed, within)

    def _guarded(self, function: Callable[[Vectors], Vectors], logits: Vectors) -> Vectors:
        try:
            return function(special.expit(logits))
        except Exception as error:
            self._failure = str(error)
            raise SamplingError(self._failure) from None
