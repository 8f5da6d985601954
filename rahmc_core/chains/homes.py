"""Where the chains of `auto` tuning start."""

from collections.abc import Sequence
from operator import itemgetter

import numpy as np

from rahmc_core.adaptation.settings import Settings
from rahmc_core.kernels.phase import Point
from rahmc_core.modes import shapes
from rahmc_core.modes.chart import Chart
from rahmc_core.modes.peaks import stacked
from rahmc_core.scouting.prober import Prober
from rahmc_core.scouting.starts import find_start, given_start, is_finite
from rahmc_core.spec.job import Job

_SHRINKS = np.array([1, 0.5, 0.1, 0.01, 0])


def go_home(
    job: Job,
    chart: Chart,
    settings: Settings,
    chains: Sequence[int],
    prober: Prober,
    rng: np.random.Generator,
) -> Point:
    """At or above each chain's init; or else in different modes, so that R-hat can tell."""
    order = np.argsort(-settings.modes.log_mass, kind="stable")[: settings.notable().sum()]
    modes = order[np.array(chains) % len(order)]
    given = {}
    for offset, chain in enumerate(chains):
        if np.isnan(given_start(job, prober.model, chain)).all():
            continue
        start, _ = find_start(job, prober.model, chain, prober.evaluate, rng)
        nearest = chart.peaks.take(chart.peaks.distances(start.position[None]).argmin())
        if not job.warmup:
            given[offset] = start
            continue
        end = prober.descend(start.position[None], nearest.scale).end
        if (summit := chart.peaks.summits(end.position, end.lp)[0]) >= 0:
            modes[offset] = chart.mode[summit]
    points = summit_points(chart, modes, prober, rng)
    rows = (shapes.each(itemgetter(row), points) for row in range(len(chains)))
    return stacked([given.get(offset, point) for offset, point in enumerate(rows)])


def summit_points(
    chart: Chart, modes: np.ndarray, prober: Prober, rng: np.random.Generator
) -> Point:
    """A plausible draw from each of these modes."""
    points = []
    for mode in modes:
        members = chart.peaks.take(chart.mode == mode)
        peak = members.take(rng.choice(len(members.centre), p=members.shares()))
        offset = peak.scale.spread(rng.standard_normal(prober.dimension))
        tries = prober.evaluate(peak.centre + _SHRINKS[:, None] * offset)
        plausible = is_finite(tries) & (tries.lp > peak.height - prober.dimension - 5)
        points.append(shapes.each(itemgetter(plausible.argmax()), tries))
    return stacked(points)
