"""The last step of scouting: measuring the optima that matter, and which of them are one mode."""

from dataclasses import dataclass, field

import numpy as np
from jaxtyping import Float, Int

from rahmc_core.modes.optima import Optima
from rahmc_core.modes.partition import Partition, merge
from rahmc_core.modes.shapes import capacity_for
from rahmc_core.runtime.arrays import Array, Floats, Ints
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.randomness import Stream, generator
from rahmc_core.runtime.trees import joined, stacked, take
from rahmc_core.scouting import constants
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.measuring import measure
from rahmc_core.scouting.slabs import slab_under
from rahmc_core.scouting.state import SearchState, significant
from rahmc_core.scouting.valleys import are_joined, bulge_between
from rahmc_core.spec.job import Job
from rahmc_core.symmetry.folds import action_to_fold_by, folding_of, one_of_each
from rahmc_core.symmetry.survey import find_symmetries
from rahmc_core.symmetry.trials import Symmetry


@packable("atlas_builder")
@dataclass
class AtlasBuilderState:
    search: SearchState
    measured: int = 0  # how many of the highest counted optima have been looked at
    optima: Optima | None = None  # those that the atlas has room for
    left_out: float = 0.0  # the share of the mass that it has no room for
    groups: Ints = field(default_factory=lambda: np.empty(0, int))
    pairs: Int[Array, "pair 2"] = field(
        default_factory=lambda: np.empty((0, 2), int)
    )  # nearest first
    tests_left: int = 0
    parted: list[list[int]] = field(default_factory=list)  # pairs of optima with a dip between
    partition: Partition | None = None
    modes: Optima | None = None
    symmetries: list[Symmetry] | None = None  # None until they have been sought


class AtlasBuilder:
    def __init__(self, job: Job, evaluator: Evaluator, state: AtlasBuilderState) -> None:
        self._job, self._evaluator, self.state = job, evaluator, state

    @property
    def finished(self) -> bool:
        return self.state.partition is not None

    def work(self, pacer: object) -> None:
        if self.state.optima is None:
            self._measure_next()
        else:
            self._join_next(self.state.optima)

    def _measure_next(self) -> None:
        state, search, evaluator = self.state, self.state.search, self._evaluator
        assert search.optima is not None
        frequencies, shares = search.frequencies, search.unmeasured_shares()
        most = min(
            constants.MOST_MEASURED_LAST,
            capacity_for(evaluator.dimension),
            len(frequencies.positions),
        )
        if shares[most:].sum() > constants.CROWDED_SHARE:
            most = min(most, constants.CROWDED_OPTIMA)
        shares[: state.measured] = 0
        if not shares[:most].any() or shares.sum() < constants.UNMEASURED_SHARE:
            self._choose_optima(search.optima, float(shares.sum()))
            return
        row = int(np.flatnonzero(shares)[0])
        state.measured, end = row + 1, evaluator.evaluate(frequencies.positions[row, None])
        if search.optima.reached(end.position, end.lp)[0] < 0:
            nearest = search.optima.take(search.optima.distances(end.position).argmin())
            rng = generator(self._job.seed, Stream.ATLAS, row)
            optimum = measure(evaluator, take(end, 0), nearest.scale, rng)
            if optimum is not None:
                search.add(optimum._replace(hits=np.maximum(frequencies.hits[row], 1)))

    def _choose_optima(self, found: Optima, unmeasured: float) -> None:
        def left_out(kept: Ints) -> float:
            # A ridge needs no more optima than it has room for.
            dropped = np.isin(np.arange(len(found.centre)), kept, invert=True) & ~found.flat
            return unmeasured + (1 - unmeasured) * float(found.shares()[dropped].sum())

        state, kept = self.state, significant(found)[: capacity_for(self._evaluator.dimension)]
        if left_out(kept) > constants.CROWDED_SHARE:
            kept = kept[: constants.CROWDED_OPTIMA]
        state.optima, state.left_out = found.take(kept), left_out(kept)
        state.groups, state.pairs = np.arange(len(kept)), _pairs(found.take(kept))
        state.tests_left = constants.TESTS_PER_OPTIMUM * len(kept)

    def _join_next(self, optima: Optima) -> None:
        state = self.state
        groups = state.groups
        apart = groups[state.pairs[:, 0]] != groups[state.pairs[:, 1]]
        floors = _floors(optima, groups, state.pairs)
        hopeful = apart & (optima.height[state.pairs].min(1) > floors)
        state.pairs, floors = state.pairs[hopeful], floors[hopeful]
        if not (len(state.pairs) and state.tests_left):
            self._finish(optima)
            return
        (first, second), state.pairs = state.pairs[0], state.pairs[1:]
        state.tests_left -= 1
        if self._are_joined(optima, optima.take(first), optima.take(second), float(floors[0])):
            groups[groups == groups[second]] = groups[first]
            return
        state.parted.append([first, second])
        both = np.sort(groups[[first, second]])
        if (np.sort(groups[state.parted]) == both).all(1).sum() >= constants.TRIES_PER_PAIR:
            state.pairs = state.pairs[(np.sort(groups[state.pairs]) != both).any(1)]

    def _finish(self, optima: Optima) -> None:
        """Or begin again with one copy of each optimum, if a symmetry makes too many to find."""
        state, search, density = self.state, self.state.search, self._evaluator.density
        assert search.optima is not None
        rng, is_folded = generator(self._job.seed, Stream.ATLAS), state.symmetries is not None
        partition, modes = merge(*self._with_slabs(optima, rng), rng)
        known = find_symmetries(density, partition, rng, state.symmetries)
        state.symmetries = known.generators if known else []
        if known and is_folded:
            partition = partition._replace(folding=folding_of(known, rng))
        elif known and (action := action_to_fold_by(known)):
            search.optima = one_of_each(action, search.optima)
            state.optima, state.parted = None, []
            return
        state.partition, state.modes = partition, modes

    def _with_slabs(self, optima: Optima, rng: np.random.Generator) -> tuple[Optima, Ints]:
        """The optima and their groups, with any slab under the heaviest as a mode of its own."""
        groups = self.state.groups
        room = capacity_for(self._evaluator.dimension) - len(set(groups))
        for row in np.flatnonzero(~optima.flat & ~optima.mean_field)[
            : min(room, constants.MOST_SLABS)
        ].tolist():
            if (slab := slab_under(self._evaluator, optima, row, rng)) is not None:
                optima, groups = joined(optima, stacked([slab])), np.append(groups, len(groups))
        return optima, groups

    def _are_joined(self, optima: Optima, first: Optima, second: Optima, floor: float) -> bool:
        on_ridge = first.flat and second.flat
        may_bend = on_ridge or _are_few(optima)
        return are_joined(
            self._evaluator,
            first.centre,
            first.centre + first.offsets(second.centre),
            floor,
            first.scale if may_bend else None,
            bulge_between(first, second) if on_ridge else 0.0,
        )


def _floors(optima: Optima, groups: Ints, pairs: Int[Array, "pair 2"]) -> Floats:
    """How high a path between each pair must stay: about as high as their groups' lower top.

    Their own heights would let a low shoulder join the two peaks that it lies between. The middle
    of a funnel has no top to speak of.
    """
    tops = np.full(len(groups), -np.inf)
    np.maximum.at(tops, groups, optima.height)
    in_funnel = optima.mean_field[pairs].any(1)
    heights = np.where(in_funnel, optima.height[pairs].min(1), tops[groups[pairs]].min(1))
    return heights - np.where(optima.flat[pairs].all(1), constants.RIDGE_DIP, constants.DIP)


def _are_few(optima: Optima) -> bool:
    return len(optima.centre) <= constants.FEW_OPTIMA


def _pairs(optima: Optima) -> Int[Array, "pair 2"]:
    distances = np.sqrt(optima.distances(optima.centre))
    distances = np.fmin(distances, distances.T) + 0.01 * np.fmax(distances, distances.T)

    def gaps(values: Floats) -> Float[Array, "count count"]:
        return abs(np.subtract.outer(values, values))

    # A spike on the flank of a broad mode has no dip before it, yet needs a scale of its own.
    alike = gaps(optima.scale.log_volume) < 2 + 0.1 * optima.centre.shape[1]
    on_ridges = np.outer(optima.flat, optima.flat) & (gaps(optima.height) < constants.RIDGE_DIP)
    bent = (optima.flat | (optima.misfit > constants.BENT_MISFIT)) & _are_few(optima)
    hopeful = (
        ((distances < constants.JOINING_DISTANCE) | np.add.outer(bent, bent)) & alike
        | on_ridges
        | np.add.outer(optima.mean_field, optima.mean_field)
    )
    pairs = np.argwhere(np.triu(hopeful, 1))
    return pairs[np.argsort(distances[pairs[:, 0], pairs[:, 1]], kind="stable")]
