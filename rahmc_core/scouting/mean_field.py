"""Fitting a Gaussian by its own draws, at a cost that does not grow with the dimension."""

import numpy as np

from rahmc_core.kernels.phase import Point
from rahmc_core.kernels.scales import Scale
from rahmc_core.modes import shapes
from rahmc_core.modes.fitting import Fit, balance, refit
from rahmc_core.runtime.arrays import Vector
from rahmc_core.runtime.trees import take
from rahmc_core.scouting import constants
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.starts import is_finite


def fit_widths(
    evaluator: Evaluator, centre: Vector, widths: Vector, rng: np.random.Generator
) -> Scale:
    """The scale around an optimum."""
    for round_ in range(constants.WIDTH_ROUNDS):
        factors, _ = _probe(evaluator, centre, widths, rng)
        # Full corrections would swing to and fro where the density is steeper than a Gaussian.
        widths = widths * factors ** (1 if round_ < constants.WIDTH_ROUNDS // 2 else 0.5)
        if abs(np.log(factors)).max() < 0.05:
            break
    offsets = widths * rng.standard_normal((constants.CORRELATION_PAIRS, len(centre)))
    sides = evaluator.evaluate(centre + np.vstack([offsets, -offsets]))
    forward, back = np.split(sides.gradient, 2)
    if not is_finite(sides).all():
        return shapes.diagonal(widths)
    return refit(Fit(centre, shapes.diagonal(widths)), centre + offsets, (forward - back) / 2).scale


def fit_mean_field(
    evaluator: Evaluator, start: Point, rng: np.random.Generator
) -> tuple[Point, Scale]:
    """The middle of the mass near a start, which in a funnel is far from the highest density."""
    centre, widths = start.position, np.full(evaluator.dimension, 0.1)
    for round_ in range(constants.MEAN_FIELD_ROUNDS):
        factors, slope = _probe(evaluator, centre, widths, rng)
        widths = widths * np.clip(factors, 0.1, 4) ** 0.5
        widths = np.where(evaluator.circular, np.fmin(widths, 1), widths)
        reach = 2.0 if round_ < 0.75 * constants.MEAN_FIELD_ROUNDS else 0.3
        centre = centre + widths * np.clip(0.7 * slope * widths, -reach, reach)
    end = evaluator.evaluate(centre[None])
    point = take(end, 0) if is_finite(end)[0] else start
    return point, shapes.diagonal(widths)


def _probe(
    evaluator: Evaluator, centre: Vector, widths: Vector, rng: np.random.Generator
) -> tuple[Vector, Vector]:
    """Factors for the widths, and the mean gradient."""
    signs = rng.choice([-1.0, 1.0], (constants.WIDTH_PAIRS, len(centre)))
    sides = evaluator.evaluate(centre + widths * np.vstack([signs, -signs]))
    usable = is_finite(sides).reshape(2, -1).all(0)
    if not usable.any():
        return np.full(len(centre), 0.3), np.zeros(len(centre))
    forward, back = (half[usable] for half in np.split(sides.gradient, 2))
    factors = balance(signs[usable], widths * (forward - back) / 2, most=30)
    return factors, (forward + back).mean(0) / 2
