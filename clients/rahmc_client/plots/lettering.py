"""Users' text in a figure: in a font that has its letters, and in a form that files can hold."""

import warnings
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from matplotlib import font_manager, rcParams
from matplotlib.ft2font import FT2Font
from matplotlib.mathtext import MathTextParser

from rahmc_client.errors import DataError
from rahmc_client.plots.entries import Series

_LONGEST_LABEL = 28


def lettering(series: Series) -> dict[str, Any]:
    """The arguments of a Matplotlib text for its label."""
    text = "".join(letter if letter.isprintable() else " " for letter in series.label)
    if not series.is_markup and len(text) > _LONGEST_LABEL:
        text = f"{text[:_LONGEST_LABEL]}…"
    usual = font_manager.findfont(font_manager.FontProperties())
    families, lacking = list(rcParams["font.family"]), set(text) - _letters(usual)
    for font in _fonts() if lacking else ():
        if lacking & _letters(font.fname):
            families.append(font.name)
            lacking -= _letters(font.fname)
        if not lacking:
            break
    if lacking:
        warnings.warn(
            f"No font has the letters of {text!r}: install one, or give labels.", stacklevel=2
        )
        text = "".join(ascii(letter)[1:-1] if letter in lacking else letter for letter in text)
    if is_formula := series.is_markup and text.replace(r"\$", "").count("$") > 1:
        try:
            MathTextParser("path").parse(text)
        except ValueError as error:
            reason = str(error).strip().splitlines()[-1]
            raise DataError(
                "labels", f"holds {text!r}, which Matplotlib cannot set: {reason}"
            ) from None
    return {"text": text, "fontfamily": families, "parse_math": is_formula}


@cache
def _fonts() -> list[font_manager.FontEntry]:
    """The system's, and last a Japanese one that is installed with this package."""
    # Importing that package would change the style of all the user's figures.
    if (japanese := find_spec("matplotlib_fontja")) and japanese.origin:
        for path in Path(japanese.origin).parent.rglob("*.ttf"):
            font_manager.fontManager.addfont(path)
    return [
        font
        for font in font_manager.fontManager.ttflist
        if font.style == "normal"
        and font.weight in (400, "normal")
        and "lastresort"
        not in font.name.replace(" ", "").lower()  # which has a box for each letter
    ]


@cache
def _letters(path: str) -> set[str]:
    try:
        return set(map(chr, FT2Font(str(path)).get_charmap()))
    except (OSError, RuntimeError):  # removed since Matplotlib listed it
        return set()
