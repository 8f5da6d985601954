"""Integer parameters as the floors of real coordinates, each value with a cell of width 1."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from rahmc_client.exporters.description import Arrays, Bounds, Description

_LARGEST = 2.0**52  # up to which a float has room for a cell's middle


def in_cells(model: Description, integers: Mapping[str, Bounds]) -> Description:
    """`model` takes and gives each of `integers` as an array of integers."""
    if not integers:
        return model
    ends = {name: np.clip(bounds, -_LARGEST, _LARGEST) for name, bounds in integers.items()}

    def floored(point: Arrays) -> Arrays:
        # What is outside is moved inside, so that no index leaves its array.
        whole = {n: jnp.clip(jnp.floor(jnp.nan_to_num(point[n])), *ends[n]) for n in ends}
        return {**point, **{name: value.astype(np.int64) for name, value in whole.items()}}

    def centred(point: Arrays) -> Arrays:
        return {**point, **{name: point[name] + 0.5 for name in ends}}

    def log_density(of_integers: Callable[[Arrays], jax.Array], point: Arrays) -> jax.Array:
        inside = [
            ((point[n] >= low) & (point[n] < high + 1)).all() for n, (low, high) in ends.items()
        ]
        return jnp.where(jnp.stack(inside).all(), of_integers(floored(point)), -jnp.inf)

    def unconstrain(values: Arrays) -> Arrays:
        return {**model.unconstrain(floored(values)), **centred({n: values[n] for n in ends})}

    return replace(
        model,
        log_density=partial(log_density, model.log_density),
        own_log_density=model.own_log_density and partial(log_density, model.own_log_density),
        record=lambda point: model.record(floored(point)),
        unconstrain=unconstrain,
        seeds=centred({**model.seeds, **{n: np.clip(model.seeds[n], *ends[n]) for n in ends}}),
        integers=integers,
    )
