"""A job seen by solution. It runs in side processes.

Each solution takes the place of a mode, with all its draws mapped onto its first mode. So every
plot and table that can show modes can show solutions.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from rahmc_core.diagnostics.schema import ModeSummary, Summary
from rahmc_core.runtime.reports import Relabelling
from rahmc_core.spec.layout import Layout, Variable
from rahmc_service.web.entries import Entry

_UNCHARTED = -1


def has_twins(summary: Summary) -> bool:
    return summary.relabelling is not None and any(own.symmetry for own in summary.solutions)


def _numbered(summary: Summary) -> dict[int, list[int]]:
    """Each solution's modes. It is numbered by its place, but the uncharted draws keep their -1."""
    return {
        _UNCHARTED if own.modes == [_UNCHARTED] else place: own.modes
        for place, own in enumerate(summary.solutions)
    }


def as_modes(summary: Summary) -> list[ModeSummary]:
    modes = {mode.index: mode for mode in summary.modes}
    return [
        modes[own.modes[0]].model_copy(
            update={
                "index": number,
                "weight": own.weight,
                "weight_mcse": own.weight_error,
                "occupancy": np.sum([modes[at].occupancy for at in own.modes], axis=0).tolist(),
                "log_z": own.log_z,
                "log_z_error": own.log_z_error,
                "variables": own.variables,
            }
        )
        for number, own in zip(_numbered(summary), summary.solutions, strict=True)
    ]


def copies(summary: Summary) -> dict[int, tuple[int, str | None]]:
    """How many modes each solution has, and what maps them onto each other."""
    pairs = zip(_numbered(summary), summary.solutions, strict=True)
    return {number: (len(own.modes), own.symmetry) for number, own in pairs}


class Solved(NamedTuple):
    """`labels` holds each draw's mode, and is shaped (chain, draw)."""

    relabelling: Relabelling
    members: Mapping[int, list[int]]

    @classmethod
    def of(cls, content: bytes) -> "Solved | None":
        summary = Summary.model_validate_json(content)
        if summary.relabelling is None or not has_twins(summary):
            return None
        return cls(summary.relabelling, _numbered(summary))

    def numbers(self, labels: np.ndarray) -> np.ndarray:
        known = {mode: number for number, modes in self.members.items() for mode in modes}
        modes, rows = np.unique(labels, return_inverse=True)
        numbers = np.array([known.get(mode, _UNCHARTED) for mode in modes.tolist()], int)
        return numbers[rows].reshape(labels.shape)

    def values(
        self,
        entry: Entry,
        labels: np.ndarray,
        variables: list[Variable],
        read: Callable[[str, int, int], np.ndarray],
    ) -> np.ndarray:
        from rahmc_core.diagnostics.relabelled import Relabeller  # it loads JAX

        relabeller = Relabeller(self.relabelling, Layout(dimension=0, variables=variables))
        name, column = entry.variable.name, entry.column
        values = relabeller.reader(read, labels)(name, column, column + 1)[..., 0]
        if name not in relabeller.unmapped:
            return values
        return np.where(np.isin(labels, [own[0] for own in self.members.values()]), values, np.nan)
