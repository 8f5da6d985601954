"""Values that a part of a graph can take, where its only parameters are integers."""

from collections.abc import Iterator

import numpy as np

from rahmc_core.targets.expression.constants import Constants
from rahmc_core.targets.expression.graph import Node, ancestry, lift

_RANDOM_CORNERS = 6
_FAR = 10**9  # stands for a bound that is left out; past the end of any array


def extreme_values(node: Node, constants: Constants) -> Iterator[np.ndarray]:
    """With the parameters at their lower bounds, their upper ones, and some mixtures of both."""
    steps = [step for step in ancestry([node], stop=lambda own: not own.varies) if step.varies]
    parameters = {step: step.bounds for step in steps if step.op == "parameter" and step.bounds}
    if len(parameters) < sum(step.op == "parameter" for step in steps):
        return
    random = np.random.default_rng(0)
    mixtures = _RANDOM_CORNERS * (sum(parameter.size for parameter in parameters) > 1)
    for share in (1, 0, *[0.5] * mixtures):
        known = {
            step: lift(np.where(random.random(step.shape) < share, *bounds[::-1]).clip(-_FAR, _FAR))
            for step, bounds in parameters.items()
        }
        for step in steps:
            if step not in known:
                arguments = [known.get(argument, argument) for argument in step.args]
                known[step] = Node(step.op, arguments, step.shape, **step.options)
        try:
            values = constants.affordable(known[node])
        except AttributeError:  # an operation that only JAX has
            return
        if values is not None:
            yield values
