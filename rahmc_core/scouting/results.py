"""What a finished search tells the chains, and the summary."""

from typing import Any, NamedTuple

import numpy as np

from rahmc_core.kernels.tempering import Reference
from rahmc_core.kernels.trajectory import PLAUSIBLE_DROP
from rahmc_core.modes import shapes
from rahmc_core.modes.peaks import Peaks
from rahmc_core.runtime.packing import packable
from rahmc_core.runtime.recording import parameters_at
from rahmc_core.scouting.prober import Prober
from rahmc_core.scouting.state import MOST_MISSING, MOST_NOVELTY, SENTINEL, SearchState, rare_share
from rahmc_core.scouting.survey import SurveyState
from rahmc_core.scouting.tails import level_tails

_FEWEST_NAN_GRADIENTS = 3  # one or two may be single points, such as 0 under a square root
# The reference reaches this many standard deviations beyond every mode.
_MARGIN = 4.0
_EVEN_LOGITS = 2.0  # as far as a reference must reach to be about uniform between two bounds
_OPTIMA_COVERED = 64
# A density that is level and this low is not a flat prior's.
_LEVEL_SENTINEL = -1e4


@packable("search_result")
class SearchResult(NamedTuple):
    complete: bool
    reference: Reference  # for tempering: it covers everywhere that a mode may be
    hopeless: bool  # the density has a fault that no amount of sampling mends


def conclude(prober: Prober, survey: SurveyState) -> tuple[SearchResult, dict[str, Any]]:
    """With the report for the summary."""
    search, modes = survey.search, survey.modes
    assert search.peaks is not None and survey.chart is not None and modes is not None
    peaks, labels = survey.chart
    members = (np.flatnonzero(labels == mode) for mode in range(len(modes.centre)))
    summits = [rows[peaks.log_mass[rows].argmax()] for rows in members]
    locations = parameters_at(prober.compiled, peaks.centre[summits])
    table = zip(locations, modes.hits.tolist(), modes.shares().tolist(), strict=True)
    unseen = rare_share(search.peaks, most_hits=1) if len(modes.centre) > 1 else 0.0
    exhaustive = search.is_exhaustive(MOST_NOVELTY)
    complete = exhaustive and max(survey.left_out, unseen) <= MOST_MISSING
    height = float(search.peaks.height.max())
    level = level_tails(prober, modes)
    hopeless = bool(level.any() or _is_sentinel(search, height))
    report = {
        "atlas": {
            "modes": [{"location": at, "scouts": hits, "mass": mass} for at, hits, mass in table],
            "left_out": survey.left_out,
            "unseen": unseen,
        },
        "search": {
            "descents": search.census.descents,
            "optima": search.distinct_optima(),
            "chance_of_new_optimum": search.census.chance_of_new,
            "saturated": exhaustive,
            "complete": complete,
        },
        "density": {
            "nan_gradient": prober.model.parameters_of(_nan_gradients(search, height) & ~level),
            "level_tails": prober.model.parameters_of(level),
            "sentinel": height if _is_sentinel(search, height) else None,
        },
    }
    return SearchResult(complete, _reference(prober, search, modes), hopeless), report


def _nan_gradients(search: SearchState, height: float) -> np.ndarray:
    """The coordinates whose gradient is NaN where the density is high enough to have mass."""
    heights, coordinates = search.nan_gradients
    # Far above every peak is a funnel's neck, where any gradient overflows.
    high = coordinates[abs(heights - height) < PLAUSIBLE_DROP + coordinates.shape[1]]
    return high.any(0) & (len(high) >= _FEWEST_NAN_GRADIENTS)


def _is_sentinel(search: SearchState, height: float) -> bool:
    assert search.coordinates is not None
    return height < (_LEVEL_SENTINEL if search.coordinates.flat.all() else SENTINEL)


def _reference(prober: Prober, search: SearchState, modes: Peaks) -> Reference:
    assert search.coordinates is not None
    reach = _MARGIN * shapes.widths_of(modes.scale)
    places = [modes.centre - reach, modes.centre + reach]
    if len(optima := search.census.positions[:_OPTIMA_COVERED]):
        places.append(np.quantile(optima, [0.05, 0.95], axis=0))
    if (seeds := prober.model.seeds) is not None:
        places.append(np.quantile(seeds, [0.15, 0.85], axis=0))
    low, high = np.vstack(places).min(0), np.vstack(places).max(0)
    bounded = search.coordinates.bounded
    low = np.where(bounded, np.clip(low, -12, -_EVEN_LOGITS), low)
    high = np.where(bounded, np.clip(high, _EVEN_LOGITS, 12), high)
    return Reference((low + high) / 2, (high - low) / 3, prober.circular)
