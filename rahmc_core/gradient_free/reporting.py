"""What the summary and the progress display are told."""

import math

import numpy as np
from scipy.spatial import distance

from rahmc_core.gradient_free import constants
from rahmc_core.gradient_free.arrays import Floats, Vectors
from rahmc_core.gradient_free.chains import Chains
from rahmc_core.gradient_free.chart import Answered
from rahmc_core.gradient_free.grouping import Grouped, group
from rahmc_core.gradient_free.mixture import normalised
from rahmc_core.gradient_free.state import Warmup
from rahmc_core.runtime.black_box import split_row
from rahmc_core.runtime.recording import strict
from rahmc_core.runtime.reports import (
    AtlasReport,
    ChainReport,
    DensityReport,
    ListedMode,
    Progress,
    Report,
    SearchReport,
)
from rahmc_core.spec.base import JsonObject
from rahmc_core.spec.layout import Layout


def parameters_in(layout: Layout, row: Floats) -> JsonObject:
    values = split_row(layout, row[1:])
    return {v.name: strict(values[v.name]) for v in layout.variables if v.role == "parameter"}


def with_best(progress: Progress, layout: Layout, rows: Vectors) -> Progress:
    heights = np.where(np.isfinite(rows[:, 0]), rows[:, 0], -np.inf)
    known = -np.inf if progress.best_log_density is None else progress.best_log_density
    if not heights.max(initial=-np.inf) > known:
        return progress
    best = rows[heights.argmax()]
    return progress.changed(best_log_density=float(best[0]), best_point=parameters_in(layout, best))


def draft(layout: Layout, state: Warmup, report: Report, *, modes: bool) -> Report:
    """With `modes`, it lists the peaks so far. Those whose Gaussians overlap are one mode."""
    report = report.changed(progress=report.progress.changed(share=_share_done(state)))
    if not modes or not len(state.search.peaks.hits):
        return report
    peaks = state.search.peaks.take(
        np.argsort(-state.search.peaks.log_masses(), kind="stable")[: constants.DRAFTED]
    )
    mixture = peaks.mixture()
    points = mixture.evened(1).draw(
        np.random.default_rng(0), constants.DRAFT_POINTS * len(peaks.hits)
    )
    weights = normalised(mixture.log_density(points) - mixture.evened(1).log_density(points))
    grouped = group(state.chart, mixture, points, weights)
    atlas = _atlas(layout, state, grouped, peaks.tops, mixture.weight)
    return report.changed(atlas=atlas, search=_search(state, complete=False))


def conclude(
    layout: Layout,
    names: list[str],
    state: Warmup,
    grouped: Grouped,
    weights: Floats,
    report: Report,
) -> Report:
    """`names` are each coordinate's, and `weights` those of the sample that warm-up ended with."""
    sample = state.sample
    assert sample is not None
    top = float(sample.rows[sample.heights.argmax(), 0])
    undefined, beyond = _undefined_shares(grouped, sample, weights)
    return report.changed(
        atlas=_atlas(layout, state, grouped, sample, weights),
        search=_search(state, complete=state.search.complete),
        density=DensityReport(
            sentinel=top if top < constants.SENTINEL else None,
            undefined_share=undefined,
            beyond_reach=sorted(
                {names[side] for side in np.flatnonzero(beyond & state.chart.on_cube)}
            ),
            level_tails=sorted({names[side] for side in state.endless}),
        ),
    )


def of_chains(chains: Chains, report: Report) -> Report:
    settings = chains.settings | {
        "components": len(chains.grouped.mode),
        "calls_per_draw": round(chains.steps, 2),
    }
    reports = [
        ChainReport.model_validate({"settings": settings, "bridge": own.totals()})
        for own in chains.bridges
    ]
    return report.changed(chains=reports, walkers_ess=chains.walkers_ess)


def _share_done(state: Warmup) -> float:
    """Tempering takes about as long for each power of ten."""
    return 0.8 * max(1 + math.log10(state.beta + 1e-300) / 5, 0) + 0.1 * state.search.is_over


def _atlas(
    layout: Layout, state: Warmup, grouped: Grouped, sample: Answered, weights: Floats
) -> AtlasReport:
    count, seen = grouped.mode.max() + 1, state.search.peaks.tops.then(sample)
    labels = grouped.labels(seen.points)
    of_peaks, of_sample = np.split(labels, [len(state.search.peaks.hits)])
    hits, masses = (
        np.bincount(of_peaks, state.search.peaks.hits, count),
        np.bincount(of_sample, weights, count),
    )
    modes = []
    for mode in range(count):
        heights = np.where(labels == mode, seen.heights, -np.inf)
        location = (
            parameters_in(layout, seen.rows[heights.argmax()]) if heights.max() > -np.inf else {}
        )
        modes.append(ListedMode(location=location, scouts=int(hits[mode]), mass=masses[mode]))
    return AtlasReport(modes=modes)


def _search(state: Warmup, *, complete: bool) -> SearchReport:
    return SearchReport(
        descents=state.search.climbs_made,
        optima=len(state.search.peaks.hits),
        chance_of_new_optimum=np.count_nonzero(state.search.peaks.hits == 1)
        / max(state.search.climbs_made, 1),
        saturated=complete,
        complete=complete,
    )


def _undefined_shares(
    grouped: Grouped, sample: Answered, weights: Floats
) -> tuple[float, np.ndarray]:
    """The mass where the density is NaN, were it that of the nearest point where it is not.

    With it, the coordinates along which the mass has reached the end of the cube's digits.
    """
    undefined = sample.undefined
    far = sample.points > constants.CUBE_EDGE
    at_edge = (weights @ far > constants.NOTABLE_SHARE) & far[undefined].any(0)
    if not undefined.any():
        return 0.0, np.zeros(len(at_edge), bool)
    mixture = grouped.mixture
    lost, known = sample.points[undefined][: constants.NEIGHBOURS], sample.take(~undefined)
    owners, found = mixture.terms(lost).argmax(0), list[float]()
    for owner in np.unique(owners):
        whiten = np.linalg.inv(mixture.root[owner]).T
        gaps = distance.cdist(
            lost[owners == owner] @ whiten, known.points[: 4 * constants.NEIGHBOURS] @ whiten
        )
        found.extend(weights[~undefined][gaps.argmin(1)])
    mass = float(np.mean(found) * undefined.sum())
    return mass / (1 + mass), at_edge
