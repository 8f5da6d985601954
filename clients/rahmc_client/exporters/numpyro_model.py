"""Describes a NumPyro model."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from numpyro import handlers
from numpyro.distributions import MaskedDistribution, biject_to, constraints
from numpyro.infer import init_to_feasible
from numpyro.infer.util import constrain_fn, potential_energy
from numpyro.ops.provenance import eval_provenance
from numpyro.primitives import Messenger

from rahmc_client.errors import DataError
from rahmc_client.exporters.angles import within_one_turn
from rahmc_client.exporters.description import (
    LOG_LIKELIHOOD,
    Arrays,
    Bounds,
    Description,
    Normalisation,
    joint_integers_error,
    run_once,
    seed_count,
)
from rahmc_client.exporters.errors import ExportError
from rahmc_client.exporters.integers import in_cells
from rahmc_client.exporters.numpyro_normalisation import doubts

_Site = dict[str, Any]
_Model = Callable[[], Any]


class _Survey(NamedTuple):
    shapes: dict[str, tuple[int, ...]]
    dims: dict[str, Sequence[str | None]]
    observed: dict[str, Any]
    circular: list[str]
    unwrapped: list[str]  # the sites that `CircularReparam` makes
    summed: list[str]  # discrete sites
    integers: list[str]  # the other discrete sites, which are sampled
    plate_depth: int
    doubts: list[str]  # of the normalisation


class _ObservationsInJax(Messenger):
    """NumPyro compares a NumPy array with its support in NumPy, which a parameter cannot enter."""

    def process_message(self, msg: _Site) -> None:
        if msg["type"] == "sample" and msg["is_observed"]:
            msg["value"] = jnp.asarray(msg["value"])


def describe(
    function: Callable[..., Any],
    args: Sequence[Any],
    kwargs: Mapping[str, Any],
    log_likelihood: bool,
    coords: Mapping[str, Any],
    dims: Mapping[str, Sequence[str]],
) -> Description:
    model: _Model = partial(
        function, *map(_widen, args), **{k: _widen(v) for k, v in kwargs.items()}
    )
    survey, model = _survey(model), _ObservationsInJax(model)
    if unknown := [name for name in dims if name not in survey.dims]:
        raise ExportError(f"dims names {unknown[0]!r}, but the sites are {', '.join(survey.dims)}")

    if survey.summed and log_likelihood:
        raise ExportError(
            f"log_likelihood needs a value for {survey.summed[0]!r}, which is summed out: "
            "write that site and its observations as one dist.MixtureSameFamily"
        )

    def given_integers(point: Arrays) -> tuple[_Model, Arrays]:
        """The model with those fixed, and the rest of the point."""
        rest = {name: value for name, value in point.items() if name not in survey.integers}
        return handlers.condition(model, {name: point[name] for name in survey.integers}), rest

    def log_density(point: Arrays) -> jax.Array:
        conditioned, point = given_integers(point)
        seeded = handlers.seed(conditioned, 0)
        if not survey.summed:
            return -potential_energy(seeded, (), {}, point)
        from numpyro.contrib.funsor import config_enumerate, enum

        summing = enum(config_enumerate(seeded), -survey.plate_depth - 1)
        return -potential_energy(summing, (), {}, point, enum=True)

    def record(point: Arrays) -> Arrays:
        conditioned, rest = given_integers(point)
        values = constrain_fn(
            handlers.seed(conditioned, 0), (), {}, rest, return_deterministic=True
        )
        if survey.summed:
            values = {name: values[name] for name in _unaffected(conditioned, survey, rest)}
        values |= {name: point[name] for name in survey.integers}
        if log_likelihood:
            trace = _trace(model, {name: values[name] for name in point})
            values |= {LOG_LIKELIHOOD + name: _log_prob(trace[name]) for name in survey.observed}
        return values

    def unconstrain(values: Arrays) -> Arrays:
        trace = _trace(model, values)
        return {name: _unconstrained(trace[name]) for name in values}

    description = Description(
        shapes=survey.shapes,
        log_density=log_density,
        record=record,
        unconstrain=unconstrain,
        seeds=_prior_points(model, survey.shapes),
        dims={**survey.dims, **{k: [v] if isinstance(v, str) else v for k, v in dims.items()}},
        coords=coords,
        observed_data=survey.observed,
        circular=survey.circular,
        normalisation=Normalisation(doubts=survey.doubts),
    )
    description = in_cells(description, _bounds(model, survey.integers))
    return within_one_turn(description, survey.unwrapped)


def _widen(argument: Any) -> Any:
    """Arrays that were made in JAX's default float32 would keep part of the model in it."""
    if isinstance(argument, pd.Series | pd.Index) and argument.dtype.kind in "biuf":
        argument = argument.to_numpy()
    if isinstance(argument, np.ndarray) and argument.dtype.kind == "f":
        return argument.astype(np.float64, copy=False)
    if isinstance(argument, jax.Array) and argument.dtype == np.float32:
        return jnp.asarray(np.asarray(argument, np.float64))
    return argument


def _trace(model: _Model, values: Arrays) -> dict[str, _Site]:
    return handlers.trace(handlers.substitute(handlers.seed(model, 0), data=values)).get_trace()


def _is_latent(site: _Site) -> bool:
    return site["type"] == "sample" and not site["is_observed"]


def _is_discrete(site: _Site) -> bool:
    return _is_latent(site) and site["fn"].support.is_discrete


def _is_summed(site: _Site, trace: Mapping[str, _Site]) -> bool:
    """A site that is marked so, or a label for each observation: chains move those slowly."""
    if not (_is_discrete(site) and site["fn"].has_enumerate_support):
        return False
    if "enumerate" in site["infer"]:
        return bool(site["infer"]["enumerate"])
    observations = (other for other in trace.values() if _is_observation(other))
    plates = {plate.name for other in observations for plate in other["cond_indep_stack"]}
    in_scan = site.get("_control_flow_done", False)
    return in_scan or any(plate.name in plates for plate in site["cond_indep_stack"])


def _entry_support(site: _Site) -> Any:
    return getattr(site["fn"].support, "base_constraint", site["fn"].support)


def _unconstrained(site: _Site) -> jax.Array:
    support = site["fn"].support
    return site["value"] if support.is_discrete else biject_to(support).inv(site["value"])


def _bounds(model: _Model, names: Sequence[str]) -> dict[str, Bounds]:
    """A bound that depends on another site is left out. The density is zero beyond it."""

    def ends(**values: jax.Array) -> dict[str, list[jax.Array]]:
        trace, found = _trace(model, values), {}
        for name in names:
            support = _entry_support(trace[name])
            usual = (0, 1) if support is constraints.boolean else (-np.inf, np.inf)
            sides = zip(("lower_bound", "upper_bound"), usual, strict=True)
            found[name] = [jnp.asarray(getattr(support, side, end), float) for side, end in sides]
        return found

    def latent() -> Arrays:
        feasible = handlers.substitute(handlers.seed(model, 0), substitute_fn=init_to_feasible)
        return {
            n: s["value"] for n, s in handlers.trace(feasible).get_trace().items() if _is_latent(s)
        }

    if not names:
        return {}
    values = run_once(latent)
    sources, bounds = eval_provenance(ends, **values), {}
    for name, (lower, upper) in run_once(lambda given: ends(**given), values).items():
        lower, upper = np.broadcast_arrays(
            -np.inf if sources[name][0] else lower, np.inf if sources[name][1] else upper
        )
        bounds[name] = lower, upper
    return bounds


def _unaffected(model: _Model, survey: _Survey, point: Arrays) -> list[str]:
    """The sites to record. One that depends on a site that is summed out has no one value."""

    def sites(**discrete: jax.Array) -> Arrays:
        given = handlers.substitute(handlers.seed(model, 0), data=discrete)
        return constrain_fn(given, (), {}, point, return_deterministic=True)

    drawn = {
        name: site["value"] for name, site in _trace(model, {}).items() if name in survey.summed
    }
    sources = eval_provenance(sites, **drawn)
    return [name for name, own in sources.items() if not own]


def _is_observation(site: _Site) -> bool:
    # A `factor` is an observed site too, but holds no data.
    return (
        site["type"] == "sample" and site["is_observed"] and not site["infer"].get("is_auxiliary")
    )


def _log_prob(site: _Site) -> jax.Array:
    return site["fn"].log_prob(site["value"])


def _survey(model: _Model) -> _Survey:
    """Runs the model inside one compiled program; run eagerly, it compiles each operation."""
    shapes: dict[str, tuple[int, ...]] = {}
    dims: dict[str, Sequence[str | None]] = {}
    circular, unwrapped, summed, depths = [], [], [], [0]
    doubted, integers = list[str](), list[str]()

    def observations() -> dict[str, Any]:
        feasible = handlers.substitute(handlers.seed(model, 0), substitute_fn=init_to_feasible)
        trace = handlers.trace(feasible).get_trace()
        _check_sites(trace)
        for name, site in trace.items():
            if site["type"] in ("sample", "deterministic"):
                dims[name] = _plate_dims(site)
                depths.extend(-plate.dim for plate in site.get("cond_indep_stack", ()))
            if _is_summed(site, trace):
                summed.append(name)
            elif _is_discrete(site):
                integers.append(name)
                shapes[name] = jnp.shape(site["value"])
            elif _is_latent(site):
                transform = biject_to(site["fn"].support)
                shapes[name] = tuple(transform.inverse_shape(jnp.shape(site["value"])))
                angle = name.removesuffix("_unwrapped")
                if _entry_support(site) is constraints.circular:
                    circular.append(name)
                elif angle != name and {angle, f"{angle}_factor"} <= trace.keys():
                    unwrapped.append(name)
        doubted.extend([*doubts(trace, unwrapped), *_observed_parameters(model, trace)])
        return _observed(trace)

    observed = {
        name: np.asarray(value) if np.all(counted) else np.ma.array(value, mask=~counted)
        for name, (value, counted) in jax.device_get(run_once(observations)).items()
    }
    return _Survey(
        shapes, dims, observed, circular, unwrapped, summed, integers, max(depths), doubted
    )


def _observed(trace: Mapping[str, _Site]) -> dict[str, tuple[jax.Array, jax.Array]]:
    """Each site's observations, and which of them no mask leaves out."""
    observed = {}
    for name, site in trace.items():
        if _is_observation(site):
            value, law, counted = jnp.asarray(site["value"]), site["fn"], jnp.array(True)
            while hasattr(law, "base_dist"):
                if isinstance(law, MaskedDistribution):
                    counted &= jnp.reshape(law._mask, jnp.shape(law._mask) + (1,) * law.event_dim)
                law = law.base_dist
            fits = jnp.broadcast_shapes(counted.shape, value.shape) == value.shape
            observed[name] = value, jnp.broadcast_to(counted if fits else True, value.shape)
    return observed


def _observed_parameters(model: _Model, trace: Mapping[str, _Site]) -> list[str]:
    latent = {name: site["value"] for name, site in trace.items() if _is_latent(site)}
    sources = eval_provenance(lambda **values: _observed(_trace(model, values)), **latent)
    return [
        f"The site {name!r} observes a value that depends on {min(value | mask)!r}, so it is no "
        "probability of data. Pass the data alone as `obs`."
        for name, (value, mask) in sources.items()
        if value | mask
    ]


def _check_sites(trace: Mapping[str, _Site]) -> None:
    for name, site in trace.items():
        if _is_discrete(site) and isinstance(_entry_support(site), constraints.multinomial):
            raise joint_integers_error(name)
        if site["type"] == "plate" and site["args"][1] not in (None, site["args"][0]):
            raise ExportError(f"the plate {name!r} subsamples its data: remove subsample_size")
        if _is_observation(site):
            _check_complete(name, site)


def _check_complete(name: str, site: _Site) -> None:
    if isinstance(site["value"], jax.core.Tracer) or isinstance(site["fn"], MaskedDistribution):
        return
    if len(gaps := np.argwhere(np.isnan(np.atleast_1d(np.asarray(site["value"], float))))):
        raise DataError(
            name,
            f"has a missing value (NaN) at index {gaps[0].tolist()} ({len(gaps)} in all): "
            "drop it, or mask it with obs_mask",
        )


def _plate_dims(site: _Site) -> list[str | None]:
    shape = jnp.shape(site["value"])
    batch = len(shape) - (site["fn"].event_dim if site["type"] == "sample" else 0)
    dims: list[str | None] = [None] * len(shape)
    for plate in site.get("cond_indep_stack", ()):
        if -plate.dim <= batch and shape[batch + plate.dim] == plate.size:
            dims[batch + plate.dim] = plate.name
    return dims


def _prior_points(model: _Model, shapes: Mapping[str, tuple[int, ...]]) -> Arrays:
    def draw(key: jax.Array) -> Arrays:
        seeded = handlers.substitute(handlers.seed(model, key), substitute_fn=from_prior)
        trace = handlers.trace(seeded).get_trace()
        return {n: _unconstrained(trace[n]) for n in shapes}

    def from_prior(site: _Site) -> Any:
        if not _is_latent(site) or _is_discrete(site):
            return None
        prior, transform = site["fn"], biject_to(site["fn"].support)
        key, sample_shape = site["kwargs"]["rng_key"], site["kwargs"]["sample_shape"]
        try:
            return prior(rng_key=key, sample_shape=sample_shape)
        except NotImplementedError:  # an improper prior
            shape = transform.inverse_shape(prior.shape(sample_shape))
            return transform(jax.random.uniform(key, shape, minval=-2, maxval=2))

    def draw_all() -> Arrays:
        return jax.lax.map(draw, jax.random.split(jax.random.key(0), seed_count(shapes)))

    return run_once(draw_all)
