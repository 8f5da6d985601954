"""Each solution once, from the draws of all the modes that are its copies."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from rahmc_core.diagnostics import constants, within
from rahmc_core.diagnostics.columns import Figures, Read, figures_of, indicator_figures
from rahmc_core.diagnostics.findings import Finding
from rahmc_core.diagnostics.relabelled import Relabeller
from rahmc_core.diagnostics.schema import ModeSummary, SolutionSummary
from rahmc_core.runtime.recording import strict
from rahmc_core.runtime.reports import Report, SolutionsReport
from rahmc_core.spec.layout import Layout, Variable
from rahmc_core.symmetry.constants import BEST_NUMBERS


class Solutions:
    """`labels` is shaped (chain, draw)."""

    def __init__(
        self, known: SolutionsReport, layout: Layout, labels: np.ndarray, read: Read
    ) -> None:
        self._known, self._labels = known, labels
        self._relabeller = known.relabelling and Relabeller(known.relabelling, layout)
        self._read = self._relabeller.reader(read, labels) if self._relabeller else read
        self._copies = {copies.modes[0]: copies for copies in known.copies}
        self._first = {mode: copies.modes[0] for copies in known.copies for mode in copies.modes}
        modes, rows = np.unique(labels, return_inverse=True)
        self._firsts = np.array([self._first.get(mode, mode) for mode in modes.tolist()])[rows]

    @property
    def labels_in_atlas(self) -> np.ndarray:
        return self._firsts if self._known.folded else self._labels

    def judge_folded(
        self, figures: Sequence[tuple[Variable, Figures]], islands: int | None
    ) -> None:
        """Scattering over the copies would make even a stuck chain look well mixed."""
        for variable, own in figures if self._known.folded else ():
            if self._relabeller and variable.name in self._relabeller.moved:
                folded = figures_of(variable, self._labels.size, self._read, islands)
                own |= {name: np.fmin(own[name], folded[name]) for name in ("ess_bulk", "ess_tail")}
                own |= {n: np.fmax(own[n], folded[n]) for n in ("r_hat", "frozen_chains", "drifts")}

    def examine(self, reports: Sequence[Report]) -> Iterator[Finding]:
        """Chains that stray into a neighbouring copy of one solution give it that copy's mass."""
        if not (folds := [report.folds for report in reports if report.folds]):
            return
        drawn, unfolded = np.sum(folds, axis=0).T
        gaps = abs(drawn / max(drawn.sum(), 1) - unfolded / max(unfolded.sum(), 1))
        if len(drawn) > 1 and gaps.max() > constants.NOTABLE_WEIGHT:
            yield Finding(
                "copies_overlap",
                "A symmetry makes more copies of the modes than the atlas holds, and some copies "
                f"run into each other, so the weight of mode {gaps.argmax()} is in doubt. Remove "
                "the symmetry, for example with an `ordered` constraint, or set "
                "sampler.tempering to true.",
            )

    def with_copies(
        self, table: Sequence[ModeSummary], shown: Sequence[Variable]
    ) -> list[ModeSummary]:
        """The atlas's modes with their best points, and with the copies that it does not list."""
        for mode in table:
            mode.best = self._known.best.get(mode.index)
        if not self._known.folded:
            return list(table)
        rows = [copy for mode in table for copy in self._scattered(mode)]
        rows.sort(key=lambda mode: -mode.weight)
        room = BEST_NUMBERS // sum(math.prod(variable.shape) for variable in shown)
        for first in table:
            own = [m for m in rows[:room] if not m.best and self._first.get(m.index) == first.index]
            if first.best and self._relabeller:
                points = self._relabeller.copies(first.best.variables, [m.index for m in own])
                for mode, point in zip(own, points, strict=True):
                    mode.best = first.best.changed(variables=point)
        return rows

    def tabulate(
        self, table: Sequence[ModeSummary], shown: Sequence[Variable]
    ) -> list[SolutionSummary]:
        """Heaviest first."""
        members: dict[int, list[ModeSummary]] = {}
        for mode in sorted(table, key=lambda mode: mode.index):
            members.setdefault(self._first.get(mode.index, mode.index), []).append(mode)
        rows = [self._solution(first, modes) for first, modes in members.items()]
        rows.sort(key=lambda solution: -solution.weight)
        self._add_estimates([s for s in within.leading(rows, shown) if s.variables is None], shown)
        return rows

    def _solution(self, first: int, modes: list[ModeSummary]) -> SolutionSummary:
        if [mode.index for mode in modes] == [first] and first not in self._copies:
            (mode,) = modes
            return SolutionSummary(
                modes=[first],
                weight=mode.weight,
                weight_error=mode.weight_mcse,
                variables=mode.variables,
            )
        inside = self._firsts == first
        weight = inside.mean()
        error = (
            0.0 if weight == 1 else np.sqrt(weight * (1 - weight) / indicator_figures(inside)[1])
        )
        return SolutionSummary(
            modes=sorted({first, *(mode.index for mode in modes)}),
            weight=weight,
            weight_error=strict(error),
            symmetry=self._copies[first].symmetry,
        )

    def _add_estimates(self, rows: Sequence[SolutionSummary], shown: Sequence[Variable]) -> None:
        """A value that has no map is estimated from the first mode's own draws."""
        unmapped = self._relabeller.unmapped if self._relabeller else []
        mapped, alone = (
            within.estimates(
                [labels == solution.modes[0] for solution in rows],
                [variable for variable in shown if (variable.name in unmapped) == is_unmapped],
                self._read,
            )
            for labels, is_unmapped in ((self._firsts, False), (self._labels, True))
        )
        for solution, some, others in zip(rows, mapped, alone, strict=True):
            solution.variables = {v.name: (some | others)[v.name] for v in shown}

    def _scattered(self, whole: ModeSummary) -> list[ModeSummary]:
        """A row for each copy; of a light solution, only for those that have draws."""
        if not (self._relabeller and whole.index in self._copies):
            return [whole]
        labels, modes = self._labels, np.array(self._copies[whole.index].modes)
        size, count = max(modes.max(), labels.max()) + 2, len(modes)
        occupancy = np.array([np.bincount(row % size, minlength=size) for row in labels])
        occupancy = occupancy / labels.shape[1]
        entered = labels[:, 1:][labels[:, 1:] != labels[:, :-1]]
        switches, weights = np.bincount(entered % size, minlength=size), occupancy.mean(0)
        if whole.weight < constants.NOTABLE_WEIGHT:
            modes = modes[(weights[modes] > 0) | (modes == whole.index)]
        error = math.hypot(
            (whole.weight_mcse or 0) / count, math.sqrt(whole.weight / count / labels.size)
        )
        return [
            ModeSummary(
                index=mode,
                location=location,
                weight=weights[mode],
                weight_mcse=error if weights[mode] else None,
                occupancy=occupancy[:, mode].tolist(),
                switches=switches[mode],
                r_hat=whole.r_hat,
                ess=None,
                scouts=whole.scouts * (mode == whole.index),
                best=whole.best if mode == whole.index else None,
            )
            for mode, location in zip(
                modes.tolist(), self._relabeller.copies(whole.location, modes.tolist()), strict=True
            )
        ]
