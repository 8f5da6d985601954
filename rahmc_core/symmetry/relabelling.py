"""Symmetries as maps of the recorded values, derived ones too, which need no model to apply."""

import math
from collections.abc import Sequence

import numpy as np

from rahmc_core.runtime.arrays import Mask
from rahmc_core.runtime.reports import Relabelling, ValueMap
from rahmc_core.spec.layout import Variable
from rahmc_core.symmetry import constants
from rahmc_core.symmetry.groups import EntryMap
from rahmc_core.symmetry.own_scale import Entries
from rahmc_core.symmetry.search import Symmetries


def relabelling(known: Symmetries, paths: list[list[int]], rng: np.random.Generator) -> Relabelling:
    """Its maps undo the generators. Those of other values are read off at mapped draws."""
    own, trials = known.own, known.trials
    others = [v for v in own.density.layout.variables if v not in own.variables]
    variables = own.variables + [v for v in others if v.role != "statistic"]
    owners = np.repeat(np.arange(len(variables)), [math.prod(v.shape) for v in variables])
    lower, period = _circles(variables)
    lower[: len(own.lower)], period[: len(own.period)] = own.lower, own.period
    # A rank or an indicator is constant within a mode, so the draws must cover the copies.
    draws = trials.draws[np.isfinite(trials.heights)]
    for generator in known.generators * 3:
        chosen = np.flatnonzero(rng.random(len(draws)) < 0.5)
        images = trials.images(generator, draws[chosen])
        draws[chosen] = np.where(np.isnan(images), draws[chosen], images)
    maps, lost = [], np.zeros(len(owners), bool)
    for generator in known.generators:
        pairs = np.stack([trials.images(generator, draws), draws])
        before, after = own.density.entries(pairs[:, np.isfinite(pairs).all((0, 2))], variables)
        undoing, unmatched = _extended(_inverse(generator.entries), before, after, period)
        maps.append(undoing)
        lost |= unmatched
    return _reported(variables, owners, maps, lost, (lower, period), paths)


def _reported(
    variables: Sequence[Variable],
    owners: np.ndarray,
    maps: list[EntryMap],
    lost: Mask,
    circles: tuple[Entries, Entries],
    paths: list[list[int]],
) -> Relabelling:
    """Of the variables that take part."""
    source, sign, shift = (np.array(part) for part in zip(*maps, strict=True))
    while (wider := np.isin(owners, owners[lost | lost[source].any(0)])).sum() > lost.sum():
        lost = wider
    moved = ((source != np.arange(len(owners))) | (sign < 0) | (shift != 0)).any(0) & ~lost
    kept = np.isin(owners, np.append(owners[moved], owners[source[:, moved]]))
    places = np.cumsum(kept) - 1
    return Relabelling(
        variables=[variables[owner].name for owner in np.unique(owners[kept])],
        unmapped=[variables[owner].name for owner in np.unique(owners[lost])],
        lower=circles[0][kept].tolist(),
        period=circles[1][kept].tolist(),
        maps=[
            ValueMap(source=row.tolist(), sign=signs.tolist(), shift=shifts.tolist())
            for row, signs, shifts in zip(
                places[source[:, kept]], sign[:, kept], shift[:, kept], strict=True
            )
        ],
        paths=paths,
    )


def _inverse(entries: EntryMap) -> EntryMap:
    back = np.argsort(entries.source)
    return EntryMap(back, entries.sign[back], -(entries.sign * entries.shift)[back] + 0.0)


def _circles(variables: Sequence[Variable]) -> tuple[Entries, Entries]:
    ends = np.hstack(
        [[np.broadcast_to(end, v.shape).ravel() for end in v.periodic or (0, 0)] for v in variables]
    ).astype(float)
    return ends[0], ends[1] - ends[0]


def _extended(
    parameters: EntryMap, before: Entries, after: Entries, period: Entries
) -> tuple[EntryMap, Mask]:
    """The parameters' map with one for each other entry, and the entries that have none."""
    size, known = before.shape[1], len(parameters.source)
    whole = EntryMap.identity(size)
    for part, own in zip(whole, parameters, strict=True):
        part[:known] = own
    before, after = (np.nan_to_num(values).clip(-1e100, 1e100) for values in (before, after))
    middle = np.median(after, axis=0)
    typical = np.median(abs(after - middle), axis=0)
    allowed = constants.SAME_VALUE * (typical + abs(after - middle)) + 1e-9 * abs(after)

    def misfit(entry: int | slice, values: Entries) -> Mask:
        gaps = after[:, entry] - values
        turns = np.nan_to_num(gaps / period[entry], posinf=0, neginf=0).round()
        return (abs(gaps - period[entry] * turns) > allowed[:, entry]).any(0)

    lost = misfit(slice(None), whole(before))
    lost[:known] = False
    moved = np.flatnonzero(lost)[: constants.MOST_MOVED]
    sources = np.append(moved, np.arange(known))
    # By ranks, since a few far draws would otherwise decide.
    likeness = _ranks(after[:, moved]).T @ _ranks(before[:, sources])
    for entry, row in zip(moved.tolist(), likeness, strict=True):
        likeliest = sources[np.argsort(-abs(row), kind="stable")[: constants.OPTIONS]].tolist()
        for shifted, source, sign in (
            (shifted, source, sign)
            for shifted in (False, True)
            for source in [*likeliest, entry]
            for sign in (1, -1)
        ):
            gaps = np.sort(after[:, entry] - sign * before[:, source])
            shift = gaps[len(gaps) // 2] * shifted
            if not misfit(entry, sign * before[:, source] + shift):
                whole.source[entry], whole.sign[entry], whole.shift[entry] = source, sign, shift
                lost[entry] = False
                break
    return whole, lost


def _ranks(values: Entries) -> Entries:
    """Centred and of length 1, with ties shared."""
    ranks = np.sign(values[:, None] - values).sum(1)
    return np.nan_to_num(ranks / np.linalg.norm(ranks, axis=0))
