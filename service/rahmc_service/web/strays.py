"""A few draws that strayed from the modes make no mode, and the page does not show them as one."""

from rahmc_core.diagnostics.schema import ModeSummary, Summary
from rahmc_service.web.solutions import as_modes

# Fewer draws give no interval.
_FEWEST_DRAWS = 10
# Of the heaviest mode's weight. Among very many modes, or very few draws, all have few.
_LIGHT = 0.01


def without_strays(summary: Summary, by_solution: bool = False) -> list[ModeSummary]:
    """A mode with no draws at all stays: it is listed because it should have had some."""
    modes = as_modes(summary) if by_solution else summary.modes
    if not summary.draws or not modes:
        return modes
    one_draw = 1 / (summary.draws * len(summary.chains))
    least = min((_FEWEST_DRAWS - 0.5) * one_draw, _LIGHT * modes[0].weight)
    return [mode for mode in modes if not 0 < mode.weight < least]
