"""Short ways to build and evaluate expression targets."""

import jax
import numpy as np
import pytest

from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.targets import ExpressionTarget
from rahmc_core.targets import build_model, inspect_target


def target(log_density, parameters=None, derived=None, **data):
    return ExpressionTarget(
        kind="expression",
        parameters=parameters or {"x": {}},
        data=data,
        derived=derived or {},
        log_density=log_density,
    )


def refusal(*args, limits=None, **data):
    with pytest.raises(SpecError) as caught:
        inspect_target(target(*args, **data), limits or Limits())
    return caught.value


def compiled(function, *args):
    """Runs it once. Unoptimised code compiles several times sooner."""
    options = {"xla_backend_optimization_level": 0}
    return jax.device_get(jax.jit(function, compiler_options=options)(*args))


def free(values):
    return {name: {"shape": list(np.shape(value))} for name, value in values.items()}


def as_parameters(texts, values, **data):
    """The value of each text, computed by JAX."""
    derived = {f"result{i}": text for i, text in enumerate(texts)}
    model = build_model(target("0", free(values), derived, **data))
    position = np.concatenate([np.ravel(value) for value in values.values()]).astype(float)
    recorded = compiled(model.record, position, model.data)
    for variable in model.layout.variables:
        assert recorded[variable.name].shape == variable.shape
    return [recorded[name] for name in derived]


def as_data(texts, values, **data):
    """The value of each text, computed by NumPy beforehand."""
    return as_parameters(texts, {"unused": 0.0}, **values, **data)


def value_and_gradient(text, values, **data):
    model = build_model(target(text, free(values), **data))
    point = {name: np.asarray(value, float) for name, value in values.items()}
    return compiled(model.user_density, point, model.data)


def numerical_gradient(function, values, step=1e-6):
    """Of `function(**values)`, by central differences."""
    gradient = {}
    for name, value in values.items():
        gradient[name] = np.zeros(np.shape(value))
        for at in np.ndindex(np.shape(value)):
            nudge = np.zeros(np.shape(value))
            nudge[at] = step
            up, down = (function(**values | {name: value + s * nudge}) for s in (1, -1))
            gradient[name][at] = (up - down) / (2 * step)
    return gradient


def assert_gradients_match(found, expected, tolerance=1e-6):
    for name, part in expected.items():
        np.testing.assert_allclose(found[name], part, tolerance, tolerance, err_msg=name)
