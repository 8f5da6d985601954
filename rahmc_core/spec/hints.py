"""Wording shared by the errors of every kind of target."""

from collections.abc import Iterable
from difflib import get_close_matches
from itertools import islice

_LISTED = 12


def printable(text: str, length: int = 60) -> str:
    """A user's text, made short and safe to show."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:length])
    return shown + "..." * (len(text) > length)


def nearest(name: str, known: Iterable[str]) -> str | None:
    by_lower = {printable(other).lower(): printable(other) for other in known}
    matches = get_close_matches(printable(name).lower(), by_lower, n=1)
    return by_lower[matches[0]] if matches else None


def listing(names: Iterable[str]) -> str:
    shown = [printable(name) for name in islice(names, _LISTED + 1)]
    return ", ".join(shown[:_LISTED]) + ", ..." * (len(shown) > _LISTED)


def suggest(name: str, known: Iterable[str]) -> str:
    known = list(known)
    near = nearest(name, known)
    return f"did you mean '{near}'?" if near else f"choose from {listing(known)}"


def over_limit(what: str, limit: str, value: int) -> str:
    return f"{what}, over the limit {limit} = {value:,}"
