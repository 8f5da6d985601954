"""What the summary is told: which modes are copies, how to map them, and their best points."""

import math
from collections.abc import Sequence

import numpy as np

from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.arrays import Floats, Vectors
from rahmc_core.runtime.recording import strict
from rahmc_core.runtime.reports import Best, Copies, SolutionsReport
from rahmc_core.symmetry import constants
from rahmc_core.symmetry.best import climb
from rahmc_core.symmetry.own_scale import Density, OwnScale
from rahmc_core.symmetry.relabelling import relabelling
from rahmc_core.symmetry.search import Orbits, Symmetries, leading_optima
from rahmc_core.symmetry.trials import Symmetry
from rahmc_core.symmetry.words import describe


@np.errstate(all="ignore")
def find_symmetries(
    density: Density,
    partition: Partition,
    rng: np.random.Generator,
    generators: Sequence[Symmetry] | None = None,
) -> Symmetries | None:
    """None if there are none. With the `generators` of an earlier search, none are sought."""
    if not (partition.mode.any() if generators is None else generators):
        return None
    own = OwnScale(density, leading_optima(partition).centre[0])
    if not Symmetries.can_be_sought(own, partition):
        return None
    known = Symmetries(own, partition, rng)
    if generators is None:
        known.seek()
    else:
        known.adopt(list(generators))
    return known if known.generators else None


@np.errstate(all="ignore")
def survey(
    density: Density,
    partition: Partition,
    rng: np.random.Generator,
    generators: Sequence[Symmetry] | None = None,
) -> SolutionsReport:
    """`generators` are as for `find_symmetries`."""
    modes = leading_optima(partition)
    known = find_symmetries(density, partition, rng, generators)
    own = known.own if known else OwnScale(density, modes.centre[0])
    if not own.is_known:
        return SolutionsReport()
    count = len(modes.centre)
    alone = Orbits(np.arange(count), np.zeros(count, int))
    orbits = known.orbits() if known and not partition.folding else alone
    firsts, solution = np.unique(orbits.first, return_inverse=True)
    positions, heights = (found[solution] for found in climb(own, modes.take(firsts)))
    if not known:
        return _with_best(SolutionsReport(), own, positions, heights)
    if len(copies := np.flatnonzero(orbits.element)):
        rows = zip(orbits.element[copies], own.values(positions[copies]), strict=True)
        wanted = np.array([known.elements.maps[element](values) for element, values in rows])
        positions[copies] = known.trials.positions(wanted, modes.centre[copies])
    if partition.folding:
        places = np.unique(partition.folding.labels, return_index=True)[1]
        orbits = Orbits(*np.unravel_index(places, partition.folding.labels.shape))
    return _with_best(_of_copies(known, orbits, rng), own, positions, heights)


def _of_copies(known: Symmetries, orbits: Orbits, rng: np.random.Generator) -> SolutionsReport:
    paths, copies = [known.group.path(element) for element in orbits.element.tolist()], []
    for first in np.unique(orbits.first[orbits.element > 0]):
        modes = np.flatnonzero(orbits.first == first).tolist()
        used = sorted({generator for mode in modes for generator in paths[mode]})
        words = describe(known.own, [known.generators[generator].entries for generator in used])
        copies.append(Copies(modes=modes, symmetry=words))
    return SolutionsReport(
        copies=copies,
        relabelling=relabelling(known, paths, rng) if copies else None,
        folded=known.partition.folding is not None,
    )


def _with_best(
    report: SolutionsReport, own: OwnScale, positions: Vectors, heights: Floats
) -> SolutionsReport:
    """Derived values are left out if they are very many, and then the lightest modes."""
    variables = [v for v in own.density.layout.variables if v.role in ("parameter", "derived")]
    if sum(math.prod(v.shape) for v in variables) > constants.BEST_NUMBERS:
        variables = [v for v in variables if v.role == "parameter"]
    room = max(constants.BEST_NUMBERS // sum(math.prod(v.shape) for v in variables), 1)
    usable = np.flatnonzero(np.isfinite(positions).all(1) & np.isfinite(heights))
    if not len(usable):
        return report
    highest = int(usable[heights[usable].argmax()])
    rows = np.union1d(usable[:room], highest)
    values = own.density.record(positions[rows], {v.name for v in variables})
    best = {
        mode: Best(
            variables={
                v.name: strict(at) if (at := values[v.name][row]).dtype == float else at.tolist()
                for v in variables
            },
            log_density=heights[mode] if own.is_exact else None,
        )
        for row, mode in enumerate(rows.tolist())
    }
    return report.changed(best=best, highest=highest)
