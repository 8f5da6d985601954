"""Whether the density falls between two points, by whichever way round."""

import numpy as np

from rahmc_core.kernels.scales import Dense, Scale
from rahmc_core.modes import shapes
from rahmc_core.runtime.arrays import Vector
from rahmc_core.scouting import constants
from rahmc_core.scouting.evaluator import Evaluator


def are_joined(
    evaluator: Evaluator, start: Vector, end: Vector, floor: float, scale: Scale | None
) -> bool:
    """Whether some path between them stays above `floor`. With no `scale`, it must be straight.

    The chord of a bent ridge dips although the ridge does not. So the middle of a leg that dips
    climbs to the crest, which makes two shorter legs.
    """
    legs = [(start, end)]
    for _ in range(constants.MOST_LEGS):
        start, end = legs.pop()
        waypoints = np.linspace(start, end, constants.WAYPOINTS + 2)[1:-1]
        if not (evaluator.evaluate(waypoints).lp > floor).all():
            if not isinstance(scale, Dense):
                return False
            middle, across = (start + end) / 2, _across(scale, end - start)
            crest = evaluator.descend(middle[None], across, constants.CREST_EVALUATIONS).end
            if not crest.lp[0] > floor:
                return False
            legs += [(start, crest.position[0]), (crest.position[0], end)]
        if not legs:
            return True
    return False


def _across(scale: Dense, chord: Vector) -> Dense:
    """A scale that spreads only within a plane that parts the chord's ends."""
    normal = chord / shapes.widths_of(scale) ** 2
    return scale._replace(root=scale.root - np.outer(chord, normal @ scale.root) / (normal @ chord))
