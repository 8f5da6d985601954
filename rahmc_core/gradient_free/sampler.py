"""The whole sampler as a state that takes the answers to one batch, and then asks for the next."""

from dataclasses import dataclass, field

import numpy as np

from rahmc_core.evidence.bridges import Bridges
from rahmc_core.gradient_free import constants, reporting, warmup
from rahmc_core.gradient_free.arrays import Ints, Vectors
from rahmc_core.gradient_free.chains import Chains, IndependenceChains, Stock, WalkerChains
from rahmc_core.gradient_free.chart import Answered, Chart
from rahmc_core.gradient_free.grouping import group, renumbered
from rahmc_core.gradient_free.mixture import normalised
from rahmc_core.gradient_free.state import Warmup
from rahmc_core.gradient_free.surveying import Survey, Unanswered
from rahmc_core.gradient_free.walkers import Walkers, log_ratios, resampled
from rahmc_core.runtime.arrays import Array
from rahmc_core.runtime.black_box import BlackBox
from rahmc_core.runtime.model import Model
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.runtime.recording import numbers_per_draw
from rahmc_core.runtime.reports import Report
from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Layout


@packable("batches")
@dataclass
class Sampler:
    """It has no chart until it has seen the model, and gets none if that has a gradient."""

    chart: Chart | None = None
    grain: int = 1
    names: list[str] = field(default_factory=list)  # of each coordinate's parameter
    asked: Vectors | None = None
    batches: int = 0  # that have been answered, but for the survey's
    warming: Warmup | None = None
    survey: Survey | None = None
    chains: Chains | None = None
    stock: Stock | None = None
    reused: int = 0  # calls of warm-up that the chains took as their first proposals
    # For a job that has draws from an earlier release: its optima's positions, and their modes.
    optima: Vectors | None = None
    numbers: Ints | None = None

    def begin(self, job: Job, model: Model, box: BlackBox) -> None:
        if (dimension := model.layout.dimension) > constants.MOST_DIMENSIONS:
            raise SpecError(
                "target.parameters",
                f"have {dimension:,} entries, and a density with no gradient may have "
                f"{constants.MOST_DIMENSIONS}: return the gradient too",
            )
        widths = np.full(dimension, constants.FREE_SCALE)
        self.chart = Chart(
            box.on_cube, box.has_ends(), np.asarray(model.declared_periodic()), widths
        )
        self.grain = box.grain
        self.names = [name for name, span in model.spans.items() for _ in range(dimension)[span]]
        starts = [*_given_starts(job, model), *([] if self.optima is None else self.optima)]
        given = self.chart.points(np.reshape(starts, (-1, dimension)))
        columns = 1 + numbers_per_draw(model.layout)
        self.warming = warmup.begin(
            job, self.chart, given, columns, generator(job.seed, Stream.BATCHES)
        )
        self.asked = warmup.ask(self.warming)

    def take(self, job: Job, layout: Layout, rows: Vectors, report: Report) -> Report:
        assert self.chart is not None and self.asked is not None
        found, self.asked = self.chart.answered(self.asked, rows), None
        report = report.changed(progress=reporting.with_best(report.progress, layout, rows))
        if self.survey:
            self.survey.answers = self.survey.answers.then(found)
            return report
        self.batches += 1
        rng = generator(job.seed, Stream.BATCHES, self.batches, 0)
        if self.chains:
            self.stock = self.chains.tell(job, found, rng)
            return reporting.of_chains(self.chains, report)
        return self._warm(job, layout, found, report, rng)

    def ask_for_draws(self, job: Job) -> None:
        assert self.chains is not None
        self.asked = self.chains.ask(generator(job.seed, Stream.BATCHES, self.batches, 1))

    def go_on_surveying(
        self, job: Job, model: Model, box: BlackBox, report: Report, calls: int | None
    ) -> Report:
        assert self.survey is not None and self.chart is not None and report.atlas is not None
        try:
            found = self.survey.run(
                self.chart, model, box, calls, generator(job.seed, Stream.BATCHES, 0)
            )
        except Unanswered as needed:
            self.asked = needed.points
            return report
        self.survey = None
        return report.changed(atlas=report.atlas.changed(solutions=found))

    def _warm(
        self, job: Job, layout: Layout, found: Answered, report: Report, rng: np.random.Generator
    ) -> Report:
        warming = self.warming
        assert warming is not None
        peaks = len(warming.search.peaks.hits)
        warmup.step(job, warming, found, rng)
        if warming.sample:
            return self._freeze(job, layout, warming, report, rng)
        self.warming = warmup.widened(job, warming, rng)
        self.chart, self.asked = self.warming.chart, warmup.ask(self.warming)
        if self.numbers is not None:  # the old draws still need the old list of modes
            return report
        return reporting.draft(
            layout, warming, report, modes=peaks != len(warming.search.peaks.hits)
        )

    def _freeze(
        self, job: Job, layout: Layout, warm: Warmup, report: Report, rng: np.random.Generator
    ) -> Report:
        sample, steps, self.warming = warm.sample, warm.steps * job.thin, None
        assert sample is not None
        weights = normalised(
            0 * sample.heights if warm.walkers else log_ratios(warm.proposal, sample)
        )
        grouped = group(warm.chart, warm.mixture, sample.points, weights)
        if self.optima is not None and self.numbers is not None:
            grouped = renumbered(grouped, warm.chart.points(self.optima), self.numbers)
        if not warm.endless:
            self.survey = Survey.begin(warm.search.peaks, grouped, sample)
            self.survey = self.survey if len(self.survey.modes.hits) else None
        bridges = [Bridges.begin(np.array([warm.log_z])) for _ in range(job.chains)]
        if warm.walkers:
            at = sample.take(resampled(weights, job.chains * constants.WALKERS_PER_CHAIN, rng))
            walkers = Walkers(at, warm.walkers.size)
            self.chains = WalkerChains(warm.proposal, grouped, steps, bridges, walkers)
        else:
            at = sample.take(resampled(weights, job.chains, rng))
            self.chains = IndependenceChains(warm.proposal, grouped, steps, bridges, at)
            self.stock, self.reused = self.chains.tell(job, sample, rng), len(weights)
        report = reporting.conclude(layout, self.names, warm, grouped, weights, report)
        return reporting.of_chains(self.chains, report)


def _given_starts(job: Job, model: Model) -> list[Array]:
    if isinstance(job.init, list):
        return [model.unconstrain(own, f"init.{n}") for n, own in enumerate(job.init) if own]
    return [model.unconstrain(job.init, "init")] if job.init else []
