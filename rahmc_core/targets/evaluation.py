"""A model's log density and gradient at one point, for debugging it."""

import jax
import numpy as np

from rahmc_core.runtime.model import Data, Model, Values
from rahmc_core.runtime.recording import strict
from rahmc_core.spec.descriptions import Evaluation, Unconstrained
from rahmc_core.spec.errors import SamplingError, SpecError
from rahmc_core.spec.hints import listing


def evaluate(model: Model, values: Values) -> Evaluation:
    """`values` gives every parameter, on the user's scale."""
    position = model.unconstrain(values, "point")
    parameters = [v for v in model.layout.variables if v.role == "parameter"]
    if np.isnan(position).any():
        missing = listing(v.name for v in parameters if v.name not in values)
        raise SpecError("point", f"needs a value for every parameter: add {missing}")
    # A parameter with no free entry, such as an empty one, may be left out.
    point = {
        v.name: np.asarray(values[v.name], float)
        for v in parameters
        if model.user_density and v.name in values and all(v.shape)
    }

    def compute(position: jax.Array, point: Data, data: Data) -> tuple[object, ...]:
        recorded = model.record(position, data)
        whole = {v.name: point.get(v.name, recorded[v.name]) for v in parameters}
        own = model.user_density(whole, data) if model.user_density else None
        return model.value_and_grad(position, data), recorded, own

    try:
        (lp, gradient), recorded, own = jax.device_get(
            jax.jit(compute)(position, point, dict(model.data))
        )
    except (jax.errors.JaxRuntimeError, ValueError) as error:
        raise SamplingError(model.explain(error)) from error
    log_density, by_name = own or (lp, None)
    return Evaluation(
        log_density=strict(log_density),
        gradient=by_name and {v.name: strict(by_name[v.name]) for v in parameters},
        includes_jacobian=own is None,
        derived={
            v.name: strict(recorded[v.name])
            for v in model.layout.variables
            if v.role in ("derived", "log_likelihood")
        },
        unconstrained=Unconstrained(
            position=position.tolist(), log_density=strict(lp), gradient=strict(gradient)
        ),
        problems=_problems(lp, gradient, by_name or {}),
    )


def _problems(lp: np.ndarray, gradient: np.ndarray, by_name: Data) -> list[str]:
    problems = [] if np.isfinite(lp) else [f"the log density is {float(lp)}"]
    if not np.isfinite(gradient).all():
        culprits = [name for name, part in by_name.items() if not np.isfinite(part).all()]
        problems.append("the gradient is not finite" + f" for {listing(culprits)}" * bool(culprits))
    return problems
