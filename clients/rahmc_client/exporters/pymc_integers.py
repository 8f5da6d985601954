"""The least and greatest values of PyMC's discrete variables."""

from typing import Any

import numpy as np
from pytensor.graph import ancestors

from rahmc_client.exporters.description import Bounds
from rahmc_client.exporters.pymc_graphs import interpreted, kind_of

_REARRANGEMENTS = {"DimShuffle", "Alloc", "Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1"}
_COUNTS = {"Poisson", "NegBinomial", "DiscreteWeibull"}
# The place among its arguments of the greatest value of a count.
_AT_MOST = {"Binomial": 0, "BetaBinomial": 0, "HyperGeometric": 2}


def bounds_of(rv: Any, model: Any) -> Bounds:
    """Wide enough for any values of the other parameters. The density is zero on any excess."""
    kind, arguments = kind_of(rv.owner.op), rv.owner.op.dist_params(rv.owner)

    def known(graph: Any) -> Any:
        return interpreted([], [graph])()[0]

    def span(argument: Any) -> Bounds:
        if set(ancestors([argument])).isdisjoint(model.basic_RVs):
            return (value := known(argument).astype(float)), value
        if argument in model.free_RVs:
            return bounds_of(argument, model)
        if kind_of(argument.owner.op) in _REARRANGEMENTS:
            lower, upper = span(argument.owner.inputs[0])
            return lower.min(), upper.max()
        return np.array(-np.inf), np.array(np.inf)

    ends: tuple[Any, Any] = -np.inf, np.inf
    if kind in _COUNTS or kind == "Geometric":
        ends = int(kind == "Geometric"), np.inf
    elif kind == "Bernoulli":
        ends = 0, 1
    elif kind == "Categorical":
        ends = 0, known(arguments[0].shape[-1]) - 1
    elif kind in _AT_MOST:
        ends = 0, span(arguments[_AT_MOST[kind]])[1]
    elif kind in ("DiscreteUniform", "Truncated"):
        ends = np.ceil(span(arguments[-2])[0]), np.floor(span(arguments[-1])[1])
    elif kind == "DiracDelta":
        ends = span(arguments[0])
    elif kind in ("Mixture", "MarginalMixture"):
        parts = [bounds_of(part, model) for part in arguments[1:]]
        ends = min(lower.min() for lower, _ in parts), max(upper.max() for _, upper in parts)
    lower, upper = np.broadcast_arrays(*(np.asarray(end, float) for end in ends))
    return lower, upper
