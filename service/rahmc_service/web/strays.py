"""A few draws that strayed from the modes make no mode, and the page does not show them as one."""

from rahmc_core.diagnostics.schema import ModeSummary, Summary

# Fewer draws give no interval.
_FEWEST_DRAWS = 10
# Of the heaviest mode's weight. Among very many modes, or very few draws, all have few.
_LIGHT = 0.01


def without_strays(summary: Summary) -> list[ModeSummary]:
    """A mode with no draws at all stays: it is listed because it should have had some."""
    if not summary.draws or not summary.modes:
        return summary.modes
    one_draw = 1 / (summary.draws * len(summary.chains))
    least = min((_FEWEST_DRAWS - 0.5) * one_draw, _LIGHT * summary.modes[0].weight)
    return [mode for mode in summary.modes if not 0 < mode.weight < least]
