"""Recorded values mapped onto their solution's first mode, and back."""

import math
from collections.abc import Sequence

import numpy as np

from rahmc_core.diagnostics.columns import Read, columns_of
from rahmc_core.runtime.recording import strict
from rahmc_core.runtime.reports import Relabelling
from rahmc_core.spec.base import JsonObject
from rahmc_core.spec.layout import Layout
from rahmc_core.symmetry.groups import EntryMap


class Relabeller:
    def __init__(self, relabelling: Relabelling, layout: Layout) -> None:
        by_name = {variable.name: variable for variable in layout.variables}
        self._variables = [by_name[name] for name in relabelling.variables]
        self.moved, self.unmapped = relabelling.variables, relabelling.unmapped
        ends = np.cumsum([0, *(math.prod(variable.shape) for variable in self._variables)])
        self._entries = {
            name: np.arange(*span)
            for name, *span in zip(relabelling.variables, ends, ends[1:], strict=False)
        }
        self._lower, self._period = np.array(relabelling.lower), np.array(relabelling.period)
        # The last map is the identity, and so is the last path, which the label -1 takes.
        maps = [(own.source, own.sign, own.shift) for own in relabelling.maps]
        self._maps = EntryMap(*map(np.array, zip(*maps, EntryMap.identity(ends[-1]), strict=True)))
        longest = max(map(len, relabelling.paths))
        paths = [path + [-1] * (longest - len(path)) for path in [*relabelling.paths, []]]
        self._paths = np.array(paths, int)

    def reader(self, read: Read, labels: np.ndarray) -> Read:
        """`labels` is shaped (chain, draw)."""
        modes, rows = np.unique(labels, return_inverse=True)

        def relabelled(name: str, first: int, last: int) -> np.ndarray:
            if name not in self._entries:
                return read(name, first, last)
            entries = self._entries[name][first:last]
            source, sign, shift = (part[rows] for part in self._composed(modes, entries))
            values = np.zeros(source.shape)
            for variable in self._variables:
                places = source - self._entries[variable.name][0]
                if not ((places >= 0) & (places < math.prod(variable.shape))).any():
                    continue
                for own, columns, _ in columns_of(variable, labels.size, read):
                    wanted = (places >= own.start) & (places < own.stop)
                    taken = np.take_along_axis(columns, wanted * (places - own.start), -1)
                    values[wanted] = taken[wanted]
            return self._wrapped(sign * values + shift, entries)

        return relabelled

    def copies(self, point: JsonObject, modes: Sequence[int]) -> list[JsonObject]:
        """A point of a first mode in each of these copies, without the values that have no map."""
        values = np.full((len(modes), len(self._period)), np.nan)
        for name in point.keys() & self._entries:
            source, sign, shift = self._composed(np.array(modes, int), self._entries[name])
            np.put_along_axis(
                values, source, sign * (np.array(point[name], float).ravel() - shift), 1
            )
        values = self._wrapped(values, np.arange(len(self._period)))
        moved = {
            v.name: strict(values[:, self._entries[v.name]].reshape(len(modes), *v.shape))
            for v in self._variables
        }
        kept = [name for name in point if name not in self.unmapped]
        return [
            {name: moved[name][row] if name in moved else point[name] for name in kept}
            for row in range(len(modes))
        ]

    def _composed(self, modes: np.ndarray, entries: np.ndarray) -> EntryMap:
        """The whole path of each mode, for these entries."""
        source = np.tile(entries, (len(modes), 1))
        sign, shift = np.ones_like(source), np.zeros(source.shape)
        for step in self._paths[modes].T[::-1, :, None]:
            shift += sign * self._maps.shift[step, source]
            sign *= self._maps.sign[step, source]
            source = self._maps.source[step, source]
        return EntryMap(source, sign, shift)

    def _wrapped(self, values: np.ndarray, entries: np.ndarray) -> np.ndarray:
        lower, period = self._lower[entries], self._period[entries]
        return np.where(period > 0, lower + (values - lower) % np.where(period, period, 1), values)
