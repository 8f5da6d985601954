"""Whether the density falls between two points, by whichever way round."""

import numpy as np

from rahmc_core.kernels.scales import Dense, Scale
from rahmc_core.modes import shapes
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import Vector
from rahmc_core.runtime.trees import take
from rahmc_core.scouting import constants
from rahmc_core.scouting.evaluator import Evaluator


def are_joined(
    evaluator: Evaluator,
    start: Vector,
    end: Vector,
    floor: float,
    scale: Scale | None,
    bulge: Vector | float = 0.0,
) -> bool:
    """Whether some path between them stays above `floor`. With no `scale`, it must be straight.

    The chord of a bent ridge dips although the ridge does not. So the middle of a leg that dips
    climbs to the crest, which makes two shorter legs. `bulge` is a guess at the way there, without
    which it may climb another ridge.
    """
    legs = [(start, end, bulge)]
    for _ in range(constants.MOST_LEGS):
        start, end, bulge = legs.pop()
        waypoints = np.linspace(start, end, constants.WAYPOINTS + 2)[1:-1]
        if not (evaluator.evaluate(waypoints).lp > floor).all():
            if not isinstance(scale, Dense):
                return False
            middle, across = (start + end) / 2, _across(scale, end - start)
            units = shapes.widths_of(scale)
            climb = evaluator.descend((middle + bulge)[None], across, constants.CREST_EVALUATIONS)
            crest, lp, _ = take(climb.end, 0)
            chord, *halves = np.linalg.norm(
                np.array([end - start, crest - start, end - crest]) / units, axis=1
            )
            # Legs that cross from one ridge to another never get short.
            if not (lp > floor and max(halves) < constants.LONGEST_HALF * chord):
                return False
            bulge = (crest - middle) / 4  # as for a parabola
            legs += [(start, crest, bulge), (crest, end, bulge)]
        if not legs:
            return True
    return False


def bulge_between(first: Optima, second: Optima) -> Vector:
    """Halfway from the middle of their chord to where the tangents of their ridge meet.

    That is the point that both Gaussians find likeliest.
    """
    axes, chord = np.eye(len(first.centre)), first.offsets(second.centre)
    rows = np.hstack([first.scale.whiten(axes), second.scale.whiten(axes)]).T
    gap, sizes = np.append(0 * chord, second.scale.whiten(chord)), np.linalg.norm(rows, axis=0)
    return (np.linalg.lstsq(rows / sizes, gap)[0] / sizes - chord / 2) / 2


def _across(scale: Dense, chord: Vector) -> Dense:
    """A scale that spreads only within a plane that parts the chord's ends."""
    normal = chord / shapes.widths_of(scale) ** 2
    return scale._replace(root=scale.root - np.outer(chord, normal @ scale.root) / (normal @ chord))
