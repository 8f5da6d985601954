"""What a finished search tells the chains, and the summary."""

from typing import NamedTuple

import numpy as np

from rahmc_core.kernels.integrator import PLAUSIBLE_DROP
from rahmc_core.kernels.tempering import Reference
from rahmc_core.modes import shapes
from rahmc_core.modes.optima import Optima
from rahmc_core.runtime.arrays import CoordinateMask
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.recording import parameters_at
from rahmc_core.runtime.reports import (
    AtlasReport,
    DensityReport,
    ListedMode,
    Progress,
    Report,
    SearchReport,
)
from rahmc_core.scouting import constants
from rahmc_core.scouting.atlas_builder import AtlasBuilderState
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.measuring import own_share
from rahmc_core.scouting.state import SearchState, rare_share, significant
from rahmc_core.scouting.tails import has_far_mass, level_tails
from rahmc_core.symmetry.search import leading_optima
from rahmc_core.symmetry.survey import survey


@packable("search_result")
class SearchResult(NamedTuple):
    complete: bool
    reference: Reference  # for tempering: it covers everywhere that a mode may be
    faulty: bool  # the density has a fault that no amount of sampling mends
    far_mass: bool = False  # on a ridge or in a heavy tail of one of several modes


def conclude(
    evaluator: Evaluator, builder: AtlasBuilderState, rng: np.random.Generator
) -> tuple[SearchResult, Report]:
    """With the report for the summary."""
    search, modes = builder.search, builder.modes
    assert search.optima is not None and builder.partition is not None and modes is not None
    optima, labels, _ = builder.partition
    members = (np.flatnonzero(labels == mode) for mode in range(len(modes.centre)))
    reached = [rows[optima.log_mass[rows].argmax()] for rows in members]
    locations = parameters_at(evaluator.compiled, leading_optima(builder.partition).centre)
    masses, (weighing, surveying) = modes.shares(), rng.spawn(2)
    for mode in np.flatnonzero(
        ~modes.flat & ~modes.mean_field & (masses > constants.LEAST_REWEIGHED)
    ).tolist():
        masses[mode] *= own_share(evaluator, builder.partition, reached[mode], weighing)
    table = zip(locations, modes.hits.tolist(), masses.tolist(), strict=True)
    unseen = rare_share(search.optima, most_hits=1) if len(modes.centre) > 1 else 0.0
    exhaustive = search.is_exhaustive(constants.MOST_NOVELTY)
    complete = exhaustive and max(builder.left_out, unseen) <= constants.MOST_MISSING
    height = float(search.optima.height.max())
    level = level_tails(evaluator, modes)
    faulty = bool(level.any() or _is_sentinel(search, height))
    report = Report(
        atlas=AtlasReport(
            modes=[ListedMode(location=at, scouts=hits, mass=mass) for at, hits, mass in table],
            left_out=builder.left_out,
            unseen=unseen,
            solutions=survey(
                evaluator.density, builder.partition, surveying, builder.symmetries or []
            ),
        ),
        search=SearchReport(
            descents=search.frequencies.descents,
            optima=search.distinct_optima(),
            chance_of_new_optimum=search.frequencies.chance_of_new,
            saturated=exhaustive,
            complete=complete,
            looks=search.looks,
        ),
        density=DensityReport(
            nan_gradient=evaluator.model.parameters_of(_nan_gradients(search, height) & ~level),
            level_tails=evaluator.model.parameters_of(level),
            sentinel=height if _is_sentinel(search, height) else None,
        ),
        progress=Progress(
            share=1, best_log_density=height, best_point=locations[modes.height.argmax()]
        ),
    )
    far_mass = len(modes.centre) > 1 and has_far_mass(evaluator, optima, rng)
    return SearchResult(complete, _reference(evaluator, search, modes), faulty, far_mass), report


def draft(evaluator: Evaluator, search: SearchState, share: float) -> Report:
    """What a scout knows so far, for a job that is stopped now."""
    if search.optima is None:
        return Report(progress=Progress(share=share))
    optima = search.optima.take(significant(search.optima)[: constants.CROWDED_OPTIMA])
    locations = parameters_at(evaluator.compiled, optima.centre)
    table = zip(locations, optima.hits.tolist(), optima.shares().tolist(), strict=True)
    best = optima.height.argmax()
    return Report(
        atlas=AtlasReport(
            modes=[ListedMode(location=at, scouts=hits, mass=mass) for at, hits, mass in table]
        ),
        progress=Progress(
            share=share, best_log_density=optima.height[best], best_point=locations[best]
        ),
    )


def _nan_gradients(search: SearchState, height: float) -> CoordinateMask:
    """The coordinates whose gradient is NaN where the density is high enough to have mass."""
    heights, coordinates = search.nan_gradients
    # Far above every optimum is a funnel's neck, where any gradient overflows.
    high = coordinates[np.abs(heights - height) < PLAUSIBLE_DROP + coordinates.shape[1]]
    return np.logical_and(high.any(0), len(high) >= constants.FEWEST_NAN_GRADIENTS)


def _is_sentinel(search: SearchState, height: float) -> bool:
    assert search.coordinates is not None
    return height < (
        constants.LEVEL_SENTINEL if search.coordinates.flat.all() else constants.SENTINEL
    )


def _reference(evaluator: Evaluator, search: SearchState, modes: Optima) -> Reference:
    assert search.coordinates is not None
    reach = constants.REFERENCE_MARGIN * shapes.widths_of(modes.scale)
    places = [modes.centre - reach, modes.centre + reach]
    if len(optima := search.frequencies.positions[: constants.OPTIMA_COVERED]):
        places.append(np.quantile(optima, [0.05, 0.95], axis=0))
    if (seeds := evaluator.model.seeds) is not None:
        places.append(np.quantile(seeds, [0.15, 0.85], axis=0))
    low, high = np.vstack(places).min(0), np.vstack(places).max(0)
    bounded = search.coordinates.bounded
    low = np.where(bounded, np.clip(low, -12, -constants.EVEN_LOGITS), low)
    high = np.where(bounded, np.clip(high, constants.EVEN_LOGITS, 12), high)
    return Reference((low + high) / 2, (high - low) / 3, evaluator.circular)
