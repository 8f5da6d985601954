"""The survey of symmetries and best points, which calls the density as it goes.

Slow calls must be shared among workers. So it is broken off at a batch that is not done at once,
and run again with the answers so far, until it needs no more.
"""

from collections.abc import Container
from dataclasses import dataclass

import numpy as np

from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.arrays import Floats, Vectors
from rahmc_core.gradient_free.chart import Answered, Chart
from rahmc_core.gradient_free.grouping import Grouped
from rahmc_core.gradient_free.peaks import Peaks
from rahmc_core.modes import shapes
from rahmc_core.modes.optima import Optima
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.arrays import Array
from rahmc_core.runtime.black_box import BlackBox, split_row
from rahmc_core.runtime.model import Model
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.reports import SolutionsReport
from rahmc_core.runtime.trees import stacked
from rahmc_core.symmetry.own_scale import Density
from rahmc_core.symmetry.survey import survey


class Unanswered(Exception):
    def __init__(self, points: Vectors) -> None:
        self.points = points


@packable("gradient_free_survey")
@dataclass
class Survey:
    modes: Peaks  # the highest point of each, in the order of their numbers
    answers: Answered

    @classmethod
    def begin(cls, peaks: Peaks, grouped: Grouped, sample: Answered) -> "Survey":
        """A mode that no climb reached has its highest draw, and the shape of a component."""
        seen, mixture = peaks.tops.then(sample), grouped.mixture
        labels = np.where(seen.heights > -np.inf, grouped.labels(seen.points), -1)
        modes = peaks.take(slice(0))
        while len(rows := np.flatnonzero(labels == len(modes.hits))):
            rows = rows[rows < len(peaks.hits)] if rows[0] < len(peaks.hits) else rows
            top = seen.take([row := rows[seen.heights[rows].argmax()]])
            fitted = mixture.root[mixture.terms(top.points).argmax()]
            modes = modes.with_another(top, peaks.root[row] if row < len(peaks.hits) else fitted)
        return cls(modes, modes.tops)

    @property
    def size(self) -> int:
        return len(self.answers.points)

    def run(
        self, chart: Chart, model: Model, box: BlackBox, calls: int | None, rng: np.random.Generator
    ) -> SolutionsReport:
        """Raises Unanswered with the points that it needs next."""
        known = {point.tobytes(): row for row, point in enumerate(self.answers.points)}
        before = self.size

        def answers(points: Array) -> Answered:
            missing = {point.tobytes(): point for point in points if point.tobytes() not in known}
            needed = np.reshape(list(missing.values()), (-1, chart.dimension))
            left = None if calls is None else calls - (self.size - before)
            pacer = Pacer(constants.SURVEY_SECONDS)
            for rows in box.evaluate_some(chart.positions(needed), pacer, left):
                done, needed = np.split(needed, [len(rows)])
                known.update({own.tobytes(): self.size + row for row, own in enumerate(done)})
                self.answers = self.answers.then(chart.answered(done, rows))
            if len(needed):
                raise Unanswered(needed)
            return self.answers.take([known[point.tobytes()] for point in points])

        def heights(points: Array) -> Floats:
            return answers(points).heights

        def record(points: Array, only: Container[str]) -> dict[str, np.ndarray]:
            if any(v.name in only for v in model.layout.variables if v.role != "parameter"):
                return split_row(model.layout, answers(points).rows[:, 1:])
            return split_row(model.layout, box.parameters(chart.positions(np.asarray(points))))

        no_circles = np.zeros(chart.dimension, bool)
        density = Density(model.layout, model.spans, no_circles, record, heights, None)
        return survey(density, self._partition(), rng)

    def _partition(self) -> Partition:
        tops, count = self.modes.tops, len(self.modes.hits)
        optima = Optima(
            centre=tops.points,
            scale=stacked([shapes.dense(root) for root in self.modes.root]),
            height=tops.heights,
            log_mass=self.modes.log_masses(),
            misfit=np.zeros(count),
            flat=np.zeros(count, bool),
            mean_field=np.zeros(count, bool),
            hits=self.modes.hits,
            wave=np.zeros(count, int),
            circular=np.zeros(tops.points.shape, bool),
        )
        return Partition(optima, np.arange(count))
