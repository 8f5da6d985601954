"""What some symmetries do, in words."""

from collections.abc import Sequence

import numpy as np

from rahmc_core.runtime.arrays import Mask
from rahmc_core.spec.hints import listing
from rahmc_core.symmetry.groups import EntryMap
from rahmc_core.symmetry.own_scale import OwnScale

_MOST_NAMED = 3


def describe(own: OwnScale, maps: Sequence[EntryMap]) -> str:
    names = np.array([v.name for v in own.variables for _ in np.ndindex(v.shape)])
    places = [list(place) for v in own.variables for place in np.ndindex(v.shape)]
    source, sign, shift = (np.array(part) for part in zip(*maps, strict=True))

    def named(entries: Mask) -> str:
        """A variable by its name, unless only some of its entries are meant."""
        labels = []
        for name in dict.fromkeys(names[entries].tolist()):
            meant = np.flatnonzero(entries & (names == name))
            if len(meant) == np.count_nonzero(names == name):
                labels.append(name)
            elif len(meant) > _MOST_NAMED:
                labels.append(f"{len(meant)} entries of {name}")
            else:
                labels += [f"{name}{places[entry]}" for entry in meant]
        return listing(labels)

    shifted, negated = own.gaps(shift).round(9) != 0, sign < 0
    exchanged = (names[source] != names).any(0)
    permuted = (source != np.arange(len(names))).any(0) & ~exchanged
    kinds = {
        "a permutation of the entries of": np.isin(names, names[permuted]),
        "an exchange of": exchanged,
        "a change of sign of": (negated & ~shifted).any(0),
        "a shift of the angle": (~negated & shifted).any(0),
    }
    parts = [f"{words} {named(entries)}" for words, entries in kinds.items() if entries.any()]
    mirrors = np.where(negated & shifted, shift / 2, np.nan)
    for mirror in dict.fromkeys(mirrors[~np.isnan(mirrors)].tolist()):
        parts.append(f"a reflection of {named((mirrors == mirror).any(0))} about {mirror:.6g}")
    return "; ".join(parts)
