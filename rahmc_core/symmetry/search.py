"""The search for a density's symmetries, and the copies of each mode under them."""

from typing import NamedTuple

import numpy as np

from rahmc_core.kernels.scales import Dense
from rahmc_core.modes.folding import Group
from rahmc_core.modes.optima import Optima
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.arrays import Ints, Mask
from rahmc_core.runtime.trees import stacked
from rahmc_core.symmetry import constants
from rahmc_core.symmetry.groups import Elements
from rahmc_core.symmetry.own_scale import OwnScale
from rahmc_core.symmetry.proposals import Shape, propose
from rahmc_core.symmetry.trials import Symmetry, Trials


class Orbits(NamedTuple):
    """Each mode is an element of the group, applied to the first mode of its solution."""

    first: Ints
    element: Ints


def leading_optima(partition: Partition) -> Optima:
    """The highest of each mode. Copies agree on that, and their rough masses need not."""
    optima, labels = partition.optima, partition.mode
    order = np.lexsort((-optima.height, labels))
    return optima.take(order[np.unique(labels[order], return_index=True)[1]])


class Symmetries:
    """Those that are known, as generators of a group."""

    def __init__(self, own: OwnScale, partition: Partition, rng: np.random.Generator) -> None:
        self.own, self.partition, self.modes = own, partition, leading_optima(partition)
        self._shapes: dict[int, Shape] = {}
        self._centres = own.values(self.modes.centre)
        self._heights = self.modes.height - own.log_jacobian(self.modes.centre)
        self.spread = self._shape(0).widths
        self.trials = Trials(own, self.modes, self.spread, rng)
        self.generators: list[Symmetry] = []
        self.adopt([])

    @classmethod
    def can_be_sought(cls, own: OwnScale, partition: Partition) -> bool:
        return bool(own.is_known and isinstance(partition.optima.scale, Dense))

    def adopt(self, generators: list[Symmetry]) -> bool:
        """Unless their group is too large."""
        elements = Elements(self.own, self.spread)
        if (group := elements.generate([own.entries for own in generators])) is None:
            return False
        self.generators, self.elements = generators, elements
        self.group: Group = group
        self._table = stacked(elements.maps)
        return True

    def seek(self) -> None:
        """Tries to map each mode onto those of its height that no known symmetry reaches."""
        settled, failures = np.zeros(len(self._heights), bool), 0
        for first in range(len(settled)):
            if settled[first]:
                continue
            settled[first], tried = True, 0
            settled[self._copies(first, ~settled)[0]] = True
            gaps = abs(self._heights - self._heights[first])
            for second in np.argsort(gaps, kind="stable").tolist():
                if (
                    not gaps[second] < constants.TWIN_HEIGHTS
                    or tried == constants.FAILURES_PER_MODE
                ):
                    break
                if settled[second]:
                    continue
                if symmetry := self._between(first, second):
                    if not self.adopt([*self.generators, symmetry]):
                        return
                    settled[self._copies(first, ~settled)[0]] = True
                    continue
                failures, tried = failures + 1, tried + 1
                if failures == constants.MOST_FAILURES[bool(self.generators)]:
                    return

    def orbits(self) -> Orbits:
        count = len(self._heights)
        orbits = Orbits(np.full(count, -1), np.zeros(count, int))
        for first in range(count):
            if orbits.first[first] < 0:
                orbits.first[first] = first
                modes, orbits.element[modes] = self._copies(first, orbits.first < 0)
                orbits.first[modes] = first
        return orbits

    def _shape(self, mode: int) -> Shape:
        if mode not in self._shapes:
            self._shapes[mode] = Shape.of(self.own, self.modes.take(mode))
        return self._shapes[mode]

    def _between(self, first: int, second: int) -> Symmetry | None:
        proposals = propose(self.own, self._shape(first), self._shape(second))
        new = [proposal for proposal in proposals if self.elements.place(proposal) is None]
        ends = self.modes.take(first), self.modes.take(second)
        return self.trials.first_that_holds(new, *ends) if new else None

    def _copies(self, first: int, among: Mask) -> tuple[Ints, Ints]:
        """The modes that the group takes the first one's centre into, and by which elements."""
        level = abs(self._heights - self._heights[first]) < constants.TWIN_HEIGHTS
        modes = np.flatnonzero(among & level & bool(self.generators))
        if not len(modes):
            return modes, modes
        shape = self._shape(first)
        images, widths = self._table(shape.centre), shape.widths[self._table.source] + 1e-300
        nearest = np.array(
            [
                ((self.own.gaps(images - self._centres[mode]) / widths) ** 2).sum(1).argmin()
                for mode in modes
            ]
        )
        starts = np.where(self.own.free, self.modes.centre[modes], self.modes.centre[first])
        ends = self.trials.positions(images[nearest], starts)
        optima = self.partition.optima
        owners = optima.owners(distances := optima.distances(ends))
        # The optima of a ridge lie anywhere along it.
        near = (distances.min(0) < constants.SAME_POINT**2) | optima.flat[owners]
        found = (self.partition.mode[owners] == modes) & near & np.isfinite(ends).all(1)
        found &= nearest > 0
        return modes[found], nearest[found]
