"""Finds the data that a target uses under the names that a file gives them."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence

from rahmc_service.datafiles.errors import FileError, listed, quoted

_UNIT = re.compile(r"(?<=\w)[ _/]?\s*(\(.*\)|\[.*\])$")


def loosely(name: str) -> str:
    """The same for `Body Mass`, `body.mass`, `body_mass` and `Body mass (g)`."""
    plain = unicodedata.normalize("NFKC", name[:1000]).strip().casefold()
    return re.sub(r"[\s.-]+", "_", _UNIT.sub("", plain))


def split_names(given: str | None) -> list[str] | None:
    """Those that a user lists for a file's columns."""
    return re.split(r"\s*,\s*" if "," in given else r"\s+", given.strip()) if given else None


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
