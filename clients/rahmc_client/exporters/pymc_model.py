"""Describes a PyMC model."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any

import jax
import numpy as np
import pymc as pm
from pymc.backends.arviz import find_constants, find_observations
from pymc.initial_point import make_initial_point_fn
from pymc.logprob.transforms import CircularTransform
from pytensor.gradient import NullTypeGradError
from pytensor.graph import clone_replace, graph_inputs
from pytensor.tensor.sharedvar import TensorSharedVariable
from pytensor.tensor.variable import TensorConstant

from rahmc_client.exporters.angles import within_one_turn
from rahmc_client.exporters.description import (
    LOG_LIKELIHOOD,
    Arrays,
    Description,
    joint_integers_error,
    seed_count,
)
from rahmc_client.exporters.errors import ExportError
from rahmc_client.exporters.integers import in_cells
from rahmc_client.exporters.pymc_graphs import interpreted, jaxify, with_checks
from rahmc_client.exporters.pymc_integers import bounds_of
from rahmc_client.exporters.pymc_normalisation import normalisation


def describe(model: Any, log_likelihood: bool) -> Description:
    model = pm.modelcontext(model)
    if not isinstance(model, pm.Model):
        raise ExportError(f"from_pymc takes a pymc.Model, not a {type(model).__name__}")
    discrete = [rv for rv in model.free_RVs if not rv.dtype.startswith("float")]
    if joint := [rv.name for rv in discrete if rv.owner.op.ndim_supp]:
        raise joint_integers_error(joint[0])
    if not model.free_RVs:
        raise ExportError("the model has no parameter, so there is nothing to sample")
    inputs = {rv.name: model.rvs_to_values[rv] for rv in model.free_RVs}
    start = _point_maker(model, {})(0)
    shapes = {name: np.shape(value) for name, value in start.items()}
    logp = with_checks(model.logp()) if model.check_bounds else model.logp()
    observed = _observed_values(model)
    seeds = _prior_points(model, start, seed_count(shapes))
    description = Description(
        shapes=shapes,
        log_density=_with_own_gradient(inputs, shapes, logp, observed),
        record=_by_name(inputs, _recorded(model, log_likelihood), observed),
        unconstrain=_inverse_transform(model),
        seeds=seeds,
        own_log_density=_own_log_density(model, inputs, logp),
        normalisation=normalisation(model, _near(model, inputs, start)),
        dims=model.named_vars_to_dims,
        coords={dim: labels for dim, labels in model.coords.items() if labels is not None},
        observed_data=find_observations(model),
        constant_data=find_constants(model),
    )
    circular = [
        rv for rv, to in model.rvs_to_transforms.items() if isinstance(to, CircularTransform)
    ]
    description = in_cells(description, {rv.name: bounds_of(rv, model) for rv in discrete})
    return within_one_turn(description, [rv.name for rv in circular])


def _own_log_density(model: Any, inputs: Mapping[str, Any], logp: Any) -> Callable[[Arrays], Any]:
    """The deterministics are computed only so that a wrong index in one raises."""
    graphs = [
        logp,
        *model.replace_rvs_by_values(model.deterministics),
    ]
    function = cache(lambda: interpreted(list(inputs.values()), graphs, stable=True))
    return lambda point: function()(*(np.asarray(point[name]) for name in inputs))[0]


def _near(model: Any, inputs: Mapping[str, Any], start: Arrays) -> list[list[np.ndarray]]:
    """A few points about the initial one, in the order of `model.value_vars`."""
    random, own = np.random.default_rng(0), {inputs[name]: start[name] for name in inputs}

    def moved(value: np.ndarray) -> np.ndarray:
        if value.dtype.kind != "f":
            return value
        return np.where(np.isfinite(value), value, 0) + random.uniform(-0.3, 0.3, value.shape)

    return [[moved(np.asarray(own[value])) for value in model.value_vars] for _ in range(3)]


def _with_own_gradient(
    inputs: Mapping[str, Any],
    shapes: Mapping[str, tuple[int, ...]],
    logp: Any,
    observed: Mapping[Any, np.ndarray],
) -> Callable[[Arrays], jax.Array]:
    """JAX's gradient of a `switch` is NaN if that of the branch not taken is. PyTensor's is not."""
    try:
        both = jaxify(list(inputs.values()), [logp], observed, with_gradient=True)
        jax.eval_shape(both, *(np.zeros(shapes[name], own.dtype) for name, own in inputs.items()))
    # A TypeError is for a loop's gradient whose length JAX cannot see. JAX may yet have its own.
    except (NotImplementedError, NullTypeGradError, TypeError):
        alone = _by_name(inputs, {"logp": logp}, observed)

        def plainly(point: Arrays) -> jax.Array:
            with jax.ensure_compile_time_eval():  # a loop's length is then a number
                return alone(point)["logp"]

        return plainly

    @jax.custom_jvp
    def log_density(*values: jax.Array) -> jax.Array:
        return both(*values)[0]

    @log_density.defjvp
    def _(values: Sequence[jax.Array], changes: Sequence[jax.Array]) -> tuple[Any, Any]:
        value, *gradients = both(*values)
        real = (change for change in changes if change.dtype != jax.dtypes.float0)
        return value, sum(
            ((g * c).sum() for g, c in zip(gradients, real, strict=True)), np.zeros((), value.dtype)
        )

    return lambda point: log_density(*(point[name] for name in inputs))


def _observed_values(model: Any) -> dict[Any, np.ndarray]:
    """Scalars are left out, since they may give a shape."""
    sources = graph_inputs([model.rvs_to_values[rv] for rv in model.observed_RVs])
    return {
        source: source.data if isinstance(source, TensorConstant) else source.get_value()
        for source in sources
        if isinstance(source, TensorConstant | TensorSharedVariable)
        and source.ndim
        and source.dtype != "bool"
    }


def _by_name(
    inputs: Mapping[str, Any], outputs: Mapping[str, Any], observed: Mapping[Any, np.ndarray]
) -> Callable[[Arrays], Arrays]:
    function = jaxify(list(inputs.values()), list(outputs.values()), observed)
    return lambda values: dict(zip(outputs, function(*(values[n] for n in inputs)), strict=True))


def _recorded(model: Any, log_likelihood: bool) -> dict[str, Any]:
    variables = [*model.free_RVs, *model.deterministics]
    graphs = model.replace_rvs_by_values(variables)
    if log_likelihood and model.observed_RVs:
        graphs = [*graphs, *model.logp(model.observed_RVs, sum=False)]
    names = [v.name for v in variables]
    names += [LOG_LIKELIHOOD + rv.name for rv in model.observed_RVs if log_likelihood]
    return dict(zip(names, graphs, strict=True))


def _inverse_transform(model: Any) -> Callable[[Arrays], Arrays]:
    values = {rv: rv.type() for rv in model.free_RVs}
    graphs = [
        transform.forward(value, *rv.owner.inputs)
        if (transform := model.rvs_to_transforms[rv])
        else value
        for rv, value in values.items()
    ]
    observed = {rv: model.rvs_to_values[rv] for rv in model.observed_RVs}
    graphs = clone_replace(graphs, {**observed, **values}, rebuild_strict=False)
    names = [rv.name for rv in values]
    return _by_name(
        dict(zip(names, values.values(), strict=True)), dict(zip(names, graphs, strict=True)), {}
    )


def _point_maker(model: Any, strategies: Mapping[Any, str]) -> Callable[[int], Arrays]:
    make = make_initial_point_fn(model=model, overrides=dict(strategies))
    names = [rv.name for rv in model.free_RVs]
    return lambda seed: dict(zip(names, make(seed).values(), strict=True))


def _prior_points(model: Any, start: Arrays, count: int) -> Arrays:
    """The model's initial point, then draws from the prior.

    Where there is no draw (a flat prior), or it breaks a transform's constraint (an unsorted
    one for `ordered`), a value near the initial point stands in.
    """
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        strategies = dict.fromkeys(model.free_RVs, "prior")
        if not _can_draw(model, strategies):
            strategies = {}
            for rv in model.free_RVs:
                if _can_draw(model, {**strategies, rv: "prior"}):
                    strategies[rv] = "prior"
        make = _point_maker(model, strategies)
        points = [point for seed in range(1, count) if (point := _attempt(make, seed))]
    random = np.random.default_rng(0)
    seeds = {}
    for rv in model.free_RVs:
        first = np.asarray(start[rv.name])
        drawn = np.reshape([point[rv.name] for point in points], (len(points), *first.shape))
        nearby = first + random.uniform(-2, 2, drawn.shape)
        nearby = nearby if rv.dtype.startswith("float") else nearby.round()
        usable = np.isfinite(drawn) & (rv in strategies)
        seeds[rv.name] = np.concatenate([first[None], np.where(usable, drawn, nearby)])
    return seeds


def _can_draw(model: Any, strategies: Mapping[Any, str]) -> bool:
    make = _point_maker(model, strategies)
    return any(_attempt(make, seed) for seed in range(3))


def _attempt(make: Callable[[int], Arrays], seed: int) -> Arrays | None:
    try:
        return make(seed)
    except Exception:  # no sampler for this prior, or a parent's draw made it invalid
        return None
