"""Points at which the density and its gradient are finite, to start from."""

from collections.abc import Callable, Iterator

import numpy as np

from rahmc_core.kernels.phase import Point
from rahmc_core.runtime.arrays import BatchedBool, Vector, Vectors
from rahmc_core.runtime.cost import OVERHEAD, gradient_cost
from rahmc_core.runtime.model import Model
from rahmc_core.scouting import constants
from rahmc_core.spec.errors import SamplingError
from rahmc_core.spec.job import Job

Evaluate = Callable[[Vectors], Point]


def given_start(job: Job, model: Model, chain: int) -> Vector:
    """The chain's `init` as a position, with NaN where it gives nothing."""
    if isinstance(job.init, list):
        return model.unconstrain(job.init[chain], f"init.{chain}")
    return model.unconstrain(job.init or {}, "init")


def ordinary_starts(model: Model, rng: np.random.Generator, count: int) -> Vectors:
    """Uniform on (-2, 2), as in Stan, or for half of them the model's own seeds."""
    starts = rng.uniform(-2, 2, (count, model.layout.dimension))
    if model.seeds is not None and len(model.seeds):
        seeded = rng.random((count, 1)) < 0.5
        starts = np.where(seeded, rng.choice(model.seeds, count), starts)
    return starts


def wide_starts(rng: np.random.Generator, shape: tuple[int, int], decades: float) -> Vectors:
    """Around the origin at many magnitudes; some of one sign, for bounds that were not declared."""
    count = shape[0]
    directions = rng.uniform(-2, 2, shape)
    signs = rng.choice([0, 0, 0, 0, 1, 1, -1], (count, 1))
    directions = np.where(signs == 0, directions, signs * np.abs(directions))
    return directions * 10 ** rng.uniform(-decades / 2, decades, (count, 1))


def find_start(
    job: Job, model: Model, chain: int, evaluate: Evaluate, rng: np.random.Generator
) -> tuple[Point, int]:
    """A point that agrees with the chain's `init`, and how many evaluations it took."""
    given = given_start(job, model, chain)
    free = np.isnan(given)
    tried, finite_density = 0, False
    for guesses in _guesses(model, rng) if free.any() else [given[None]]:
        points = evaluate(np.where(free, guesses, given))
        tried += len(guesses)
        finite_density |= bool(np.isfinite(points.lp).any())
        if (usable := is_finite(points)).any():
            return Point(*(part[usable.argmax()] for part in points)), tried
    raise SamplingError(model.explain(SamplingError(_no_start(job, chain, tried, finite_density))))


def _guesses(model: Model, rng: np.random.Generator) -> Iterator[Vectors]:
    dimension = model.layout.dimension
    for index, count in enumerate(constants.START_TRIES):
        if index < 2:
            yield ordinary_starts(model, rng, count)
        else:
            yield wide_starts(rng, (count, dimension), 3 * (index - 1))
    total = (
        1e6 * constants.COVERING_SECONDS / (gradient_cost(model) + OVERHEAD * (1 + dimension / 50))
    )
    count = int(min(constants.COVERING_NUMBERS / dimension, total)) + 1
    for _ in range(int(total / count)):
        yield rng.logistic(size=(count, dimension))


def is_finite(points: Point) -> BatchedBool:
    return np.isfinite(points.lp) & np.isfinite(points.gradient).all(-1)


def _no_start(job: Job, chain: int, tried: int, finite_density: bool) -> str:
    where = f"any of {tried:,} starting points"
    if tried == 1:
        where = f"init.{chain}" if isinstance(job.init, list) else "init"
    elif job.init:
        where += " that agree with init"
    if finite_density:
        return (
            f"the gradient is not finite at {where}, though the log density is. Look for sqrt, "
            "abs or a power at 0, or a NaN in the unused branch of `where`; or move init. "
            "POST /v1/targets/evaluate shows the gradient at a point"
        )
    return (
        f"the log density is not finite at {where}. Declare each parameter's bounds, check the "
        "data, or give an init inside the support. POST /v1/targets/evaluate shows the log "
        "density at a point"
    )
