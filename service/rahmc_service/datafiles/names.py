"""Which data a target uses, and what a file calls them."""

import keyword
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from rahmc_service.datafiles.errors import FileError, listed, quoted

CONSTANTS = frozenset({"pi", "inf"})

# A word that is not part of a number, called, a keyword argument or a module.
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*+(?!\s*+(?:[(.]|=(?!=)))")
_KEYWORDS = frozenset(keyword.kwlist) - {"lambda"}


def own_names(target: Mapping[str, Any]) -> set[str]:
    parts = (target.get("parameters"), target.get("derived"))
    return {name for part in parts if isinstance(part, dict) for name in part}


def names_used(target: Mapping[str, Any]) -> set[str]:
    """The names in an expression target that only its data, or a constant, can give."""
    derived = target.get("derived")
    texts = [target.get("log_density"), *(derived.values() if isinstance(derived, dict) else ())]
    code = re.sub(r"#.*", "", ";\n".join(text for text in texts if isinstance(text, str)))
    return set(_NAME.findall(code)) - _KEYWORDS - own_names(target)


def loosely(name: str) -> str:
    """The same for `Body Mass`, `body.mass` and `body_mass`."""
    return re.sub(r"[\s.-]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def match_names(
    found: Sequence[str], used: Collection[str] | None, exact: Collection[str]
) -> dict[str, int]:
    """Where in `found` each used name is. Only names outside `exact` are matched loosely."""
    places, loose_places = defaultdict(list), defaultdict(list)
    for index, name in enumerate(found):
        places[name].append(index)
        if used is not None and name not in used:
            loose_places[loosely(name)].append(index)
    matches = {}
    for name in filter(None, list(places) if used is None else sorted(used)):
        candidates = places.get(name) or ([] if name in exact else loose_places[loosely(name)])
        if len(candidates) > 1:
            names = listed([found[index] for index in candidates])
            raise FileError(f"has {quoted(name)} more than once ({names}): rename all but one")
        if candidates:
            matches[name] = candidates[0]
    return matches
