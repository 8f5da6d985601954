"""Angles whose density a library repeats along the whole line, confined to one turn."""

import math
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from rahmc_client.exporters.description import Arrays, Description

_SEAM = 1e-15  # the share of a turn by which a value on the seam is moved inside


def within_one_turn(model: Description, angles: Collection[str]) -> Description:
    """The coordinate of each of `angles` becomes the logit of its place from -pi to pi."""
    if not angles:
        return model

    def unrolled(point: Arrays) -> Arrays:
        return {**point, **{name: math.pi * jnp.tanh(point[name] / 2) for name in angles}}

    def rolled(point: Arrays) -> Arrays:
        places = {n: jnp.clip((point[n] / math.tau + 0.5) % 1, _SEAM, 1 - _SEAM) for n in angles}
        return {**point, **{name: jnp.log(p / (1 - p)) for name, p in places.items()}}

    def log_density(of_angles: Callable[[Arrays], jax.Array], point: Arrays) -> jax.Array:
        logits = jnp.concatenate([jnp.ravel(point[name]) for name in angles])
        jacobians = math.log(math.tau) + jax.nn.log_sigmoid(logits) + jax.nn.log_sigmoid(-logits)
        return of_angles(unrolled(point)) + jacobians.sum()

    return replace(
        model,
        log_density=partial(log_density, model.log_density),
        own_log_density=model.own_log_density and partial(log_density, model.own_log_density),
        record=lambda point: model.record(unrolled(point)),
        unconstrain=lambda values: rolled(model.unconstrain(values)),
        seeds={name: np.asarray(seeds) for name, seeds in rolled(model.seeds).items()},
        circular={*model.circular, *angles},
    )
