"""Maps that move, negate and shift entries, and the finite group that some of them generate."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from rahmc_core.modes.folding import Group
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.trees import stacked
from rahmc_core.symmetry import constants
from rahmc_core.symmetry.own_scale import Entries, OwnScale


@packable("entry_map")
class EntryMap(NamedTuple):
    """Entry i becomes sign[i] * entry[source[i]] + shift[i]. Or a table of such maps."""

    source: Int[np.ndarray, "*batch entry"]
    sign: Int[np.ndarray, "*batch entry"]
    shift: Entries

    @classmethod
    def identity(cls, size: int) -> "EntryMap":
        return cls(np.arange(size), np.ones(size, int), np.zeros(size))

    def __call__(self, values: Entries) -> Entries:
        """One map of many points, or many maps of one point."""
        return self.sign * values[..., self.source] + self.shift

    def after(self, first: "EntryMap") -> "EntryMap":
        """`first` may be a table."""
        source, sign = first.source[..., self.source], self.sign * first.sign[..., self.source]
        return EntryMap(source, sign, self(first.shift))


class Elements:
    """The maps of a group, in its order."""

    def __init__(self, own: OwnScale, spread: Entries) -> None:
        self._own, self._tolerance = own, constants.SAME_SHIFT * spread
        self.maps: list[EntryMap] = []
        self._places: defaultdict[bytes, list[int]] = defaultdict(list)
        self._add(EntryMap.identity(len(spread)))

    def generate(self, generators: list[EntryMap]) -> Group | None:
        """None if there are too many."""
        links, done = [(0, 0)], 0
        while done < len(self.maps) <= constants.MOST_ELEMENTS:
            first, latest, done = done, stacked(self.maps[done:]), len(self.maps)
            for number, generator in enumerate(generators):
                for parent, parts in enumerate(zip(*generator.after(latest), strict=True), first):
                    if self.place(product := EntryMap(*parts)) is None:
                        self._add(product)
                        links.append((parent, number))
        return Group(*np.array(links).T) if len(links) <= constants.MOST_ELEMENTS else None

    def place(self, element: EntryMap) -> int | None:
        for place in self._places.get(_key(element), ()):
            other = self.maps[place].shift
            if other.tobytes() == element.shift.tobytes():
                return place
            if (abs(self._own.gaps(other - element.shift)) <= self._tolerance).all():
                return place
        return None

    def _add(self, element: EntryMap) -> None:
        self._places[_key(element)].append(len(self.maps))
        self.maps.append(element)


def _key(element: EntryMap) -> bytes:
    return element.source.tobytes() + element.sign.tobytes()
