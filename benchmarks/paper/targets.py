"""Built-in targets as the benchmarks use them."""

from functools import cached_property
from typing import Any

import jax
import numpy as np

from rahmc_core.spec.targets import BuiltinTarget
from rahmc_core.targets import build_model
from rahmc_core.targets.builtin import exact_draws

_BATCH = 5000
_DRAWS_FOR_WEIGHTS = 200_000
_WEIGHTS_SEED = 2000  # apart from the seeds of the exact draws that are scored


class Target:
    def __init__(self, name: str, **options: Any) -> None:
        self.spec = {"kind": "builtin", "name": name, "options": options}
        self._name, self._options = name, options

    @cached_property
    def _model(self) -> Any:
        return build_model(BuiltinTarget.model_validate(self.spec))

    @property
    def dimension(self) -> int:
        return self._model.layout.dimension

    @property
    def is_mixture(self) -> bool:
        return any(variable.name == "component" for variable in self._model.layout.variables)

    def density(self, position: Any) -> tuple[Any, Any]:
        return self._model.value_and_grad(position, self._model.data)

    def component(self, position: Any) -> Any:
        """The component of the mixture with the highest density there."""
        return self._model.record(position, self._model.data).get("component", 0)

    def exact(self, count: int, seed: int) -> np.ndarray:
        return exact_draws(self._name, count, seed, **self._options)

    def components(self, draws: np.ndarray) -> np.ndarray:
        padded = np.resize(draws, (-(-len(draws) // _BATCH), _BATCH, self.dimension))
        return np.concatenate([self._label(batch) for batch in padded])[: len(draws)]

    def weight_error(self, draws: np.ndarray) -> float:
        """The share of the draws that would have to change component: the total variation."""
        shares = np.bincount(self.components(draws), minlength=len(self._weights)) / len(draws)
        return float(np.abs(shares - self._weights).sum() / 2)

    @cached_property
    def _label(self) -> Any:
        return jax.jit(jax.vmap(self.component))

    @cached_property
    def _weights(self) -> np.ndarray:
        labels = self.components(self.exact(_DRAWS_FOR_WEIGHTS, _WEIGHTS_SEED))
        return np.bincount(labels) / len(labels)
