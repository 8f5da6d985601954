"""The rounds of warm-up as waves of tasks.

An *explorer* is a chain of the warm-up, and a chain of the job later goes on from where it ended.
Those of one *island* start in the same mode, and the islands start apart. In the first rounds, a
*visitor* is set down at each peak that its Gaussian fits poorly, where no jump would ever arrive.
On a rugged target, *rangers* explore a flatter copy, and so reach its far ridges sooner. The draws
of those two only shape the plan.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rahmc_core.adaptation import levels, spacing
from rahmc_core.adaptation.constants import MOST_REFITTED
from rahmc_core.adaptation.plan import Plan
from rahmc_core.adaptation.rounds import next_round
from rahmc_core.adaptation.scans import Scans
from rahmc_core.adaptation.sightings import Sightings
from rahmc_core.adaptation.survey import Round
from rahmc_core.chains import constants
from rahmc_core.chains.initial_points import initial_point, point_near
from rahmc_core.chains.scanner import Adapting, Scanner, StepSizes, Walker
from rahmc_core.kernels.dual_averaging import DualAveraging
from rahmc_core.kernels.moves import KINDS, LOCAL
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.pacing import Pacer
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.runtime.trees import take
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.spec.job import Job


@packable("explorer")
@dataclass
class Explorer:
    index: int
    peak: int | None = None  # of a visitor
    ranger: bool = False
    walker: Walker | None = None
    # Of the round under way.
    done: int = 0
    sizes: StepSizes | None = None
    seen: Sightings | None = None


def island_count(job: Job) -> int:
    """Chain c is of island c % this. Nested R-hat needs islands of one size."""
    if job.chains < constants.ISLANDS or isinstance(job.init, list):
        return job.chains
    return next(
        count for count in range(constants.ISLANDS, job.chains + 1) if job.chains % count == 0
    )


def explorer_count(job: Job) -> int:
    islands = max(island_count(job), constants.ISLANDS)
    return islands * max(min(job.chains, constants.MOST_EXPLORERS) // islands, 1)


def first_explorers(job: Job, first: Round) -> list[Explorer]:
    misfits, count = first.survey.peaks.misfit, explorer_count(job)
    poor = np.flatnonzero(misfits > constants.POOR_FIT)[:MOST_REFITTED].tolist()
    visited = poor * (len(misfits) > 1 and not first.plan.is_tempered)
    visitors = [Explorer(count + offset, peak) for offset, peak in enumerate(visited)]
    return [*map(Explorer, range(count)), *visitors]


def evened(job: Job, own: Round) -> Round:
    """With a whole number of scans for each explorer, and enough to adapt a step size in."""
    count, fewest = explorer_count(job), min(constants.FEWEST_SCANS, job.warmup)
    return own._replace(length=count * max(math.ceil(own.length / count), fewest))


def close_round(
    job: Job, last: Round, explorers: Sequence[Explorer]
) -> tuple[Round | Plan, list[Explorer]]:
    """The next round and its explorers; or the frozen plan, and where the explorers ended."""
    averaging = DualAveraging(*np.array([own.sizes for own in explorers if not own.ranger]).T)
    edges = np.cumsum([len(level.log_steps) for level in last.plan.levels])[:-1]
    updates, sums = (
        np.split(own.sum(1), edges)
        for own in (averaging.updates, averaging.updates * averaging.average)
    )
    tuned = last.plan._replace(levels=list(map(levels.with_steps, last.plan.levels, updates, sums)))
    if not last.plan.is_tempered:
        _fold(last.plan.partition, explorers)
    seen = [(own, own.seen) for own in explorers if own.seen]
    following = next_round(
        job,
        last._replace(plan=tuned),
        islands=[found for own, found in seen if own.peak is None and not own.ranger],
        visitors=[found for own, found in seen if own.peak is not None],
        rangers=[found for own, found in seen if own.ranger],
    )
    plan = following if isinstance(following, Plan) else following.plan
    rows = spacing.nearest_levels(
        *(np.array([level.beta for level in own.levels]) for own in (last.plan, plan))
    )
    staying = last.number + 1 < constants.VISITING_ROUNDS
    kept = [
        Explorer(own.index, own.peak, walker=own.walker.rearranged(rows))
        for own in explorers
        if own.walker and not own.ranger and (own.peak is None or staying)
    ]
    if isinstance(following, Plan):
        return following, kept
    if last.survey.is_rugged(plan) and not plan.is_tempered:
        count = explorer_count(job)
        kept += [
            replace(own, index=count + MOST_REFITTED + own.index, ranger=True)
            for own in kept[: count // constants.ISLANDS]
        ]
    return evened(job, following), kept


def _fold(partition: Partition, explorers: Sequence[Explorer]) -> None:
    """Bring back those that strayed into a copy, or the plan would be fitted to that copy too."""
    for own in explorers:
        if own.walker and own.seen and own.seen.draws:
            own.walker.points = partition.folded(own.walker.points)
            own.seen.draws = partition.folded(own.seen.draws)


class Exploring:
    """Moves some of a round's explorers on, one after another."""

    def __init__(
        self, job: Job, evaluator: Evaluator, own: Round, explorers: list[Explorer]
    ) -> None:
        self._job, self._evaluator, self._round, self._explorers = job, evaluator, own, explorers
        self._scanners: dict[bool, Scanner] = {}
        self._batch: tuple[object, Scans | None] = None, None
        # An agile step size shrinks whenever the chain enters a stiff region, which hides the
        # trouble that a frozen one will have there.
        shrinkage = constants.SHRINKAGES[own.age > 0]
        self._adapting = Adapting(job.sampler.target_accept or constants.TARGET_ACCEPT, shrinkage)

    @property
    def finished(self) -> bool:
        return self.share == 1

    @property
    def share(self) -> float:
        """Of these explorers' work, what is done."""
        return sum(own.done for own in self._explorers) / sum(map(self._length, self._explorers))

    def work(self, pacer: Pacer) -> None:
        job, (survey, plan, _, total, number, *_) = self._job, self._round
        own = next(own for own in self._explorers if own.done < self._length(own))
        if own.walker is None:
            rng = generator(job.seed, Stream.START, own.index)
            if own.peak is None:
                chain, island = own.index % job.chains, own.index % max(island_count(job), 4)
                point = initial_point(job, survey, chain, island, self._evaluator, rng)
            else:
                point = point_near(survey.peaks.take([own.peak]), self._evaluator, rng)
            own.walker = Walker.at(point, len(plan.levels))
            return
        scanner = self._scanner(visiting=own.peak is not None)
        batch, start = divmod(own.done, scanner.maker.batch_length)
        count = min(scanner.maker.batch_length, self._length(own) - own.done + start)
        rng = generator(job.seed, Stream.EXPLORING, own.index, number, batch)
        if self._batch[0] != (own.index, batch):
            self._batch = (own.index, batch), scanner.maker.draw(own.done - start, count, rng)
        scans = self._batch[1]
        assert scans is not None
        scans = scans.part(start, start + pacer.take(count - start, scanner.most_gradients))
        if own.sizes is None or own.seen is None:
            own.sizes, own.seen = scanner.step_sizes(), Sightings.begin(plan)
        before = take(own.walker.points, -1)
        adapting = self._adapting._replace(heat=constants.RANGERS_HEAT if own.ranger else 1.0)
        made, trips = scanner.run(own.walker, scans, own.sizes, adapting)
        own.seen.add(plan, scans, before, made, own.done + np.arange(len(scans.last)), total)
        own.seen.trips += trips
        own.done += len(scans.last)

    def _length(self, own: Explorer) -> int:
        return self._round.length // explorer_count(self._job)

    def _scanner(self, *, visiting: bool) -> Scanner:
        if visiting not in self._scanners:
            plan = self._round.plan
            if visiting:
                plan = plan._replace(
                    levels=[plan.target._replace(moves=np.equal(KINDS, LOCAL) * 1.0)]
                )
            self._scanners[visiting] = Scanner(self._job, self._evaluator, plan)
        return self._scanners[visiting]
