"""Numbers as people read them."""

import math


def number(value: float, scale: float = math.nan, digits: int = 3) -> str:
    """To the place of the `digits`-th figure of `scale`, so that 1e6 +- 0.1 keeps its detail."""
    if not math.isfinite(value):
        return "-"
    if not 0 < scale < math.inf or scale < 1e-13 * abs(value):
        scale = abs(value) or 1.0
    places = digits - 1 - math.floor(math.log10(scale))
    if -6 <= places <= 7:
        return f"{value:z.{max(places, 0)}f}"
    extra = math.floor(math.log10(max(abs(value) / scale, 1)))
    return f"{value:.{digits - 1 + extra}e}"


def fixed(value: float | None, places: int) -> str:
    return "-" if value is None or not math.isfinite(value) else f"{value:.{places}f}"


def with_error(value: float | None, error: float | None, places: int) -> str:
    return "-" if value is None else f"{fixed(value, places)} +- {fixed(error, places)}"
