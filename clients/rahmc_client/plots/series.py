"""The entries of a result that a figure or a table shows, with the user's labels and values."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np

from rahmc_client.errors import DataError
from rahmc_client.plots.entries import Series, label_of

Labels = Mapping[str, str | Sequence[str]] | Sequence[str] | None
Truths = Mapping[str, Any] | Sequence[float | None] | None


def series_of(draws: Any) -> Iterator[Series]:
    dims, values = draws.dims[2:], draws.values
    coords = {dim: draws[dim].values for dim in dims}
    ends = draws.attrs.get("periodic")
    for column, place in enumerate(np.ndindex(values.shape[2:])):
        own = None if ends is None else tuple(np.reshape(ends, (2, -1))[:, column].tolist())
        label = label_of(draws.name, place, dims, coords)
        yield Series(label, values[:, :, *place].ravel(), own, draws.name, place)


def chosen_series(posterior: Any, variables: str | Sequence[str] | None) -> list[Series]:
    """`variables` are names, or entries such as "theta[leeds]"; all, by default."""
    series: list[Series] = []
    variables = list(posterior.data_vars) if variables is None else variables
    for wanted in map(str, [variables] if isinstance(variables, str) else variables):
        name = wanted if wanted in posterior.data_vars else wanted.partition("[")[0]
        own = list(series_of(posterior[name])) if name in posterior.data_vars else []
        found = [entry for entry in own if name == wanted or _key(entry.label) == _key(wanted)]
        if not found and (own or name not in posterior.data_vars):
            known = [entry.label for entry in own] or list(posterior.data_vars)
            raise DataError("variables", f"holds {wanted!r}: choose from {', '.join(known[:12])}")
        series += found
    if not series or not len(series[0].values):
        raise DataError("variables", "has no draws: choose others, or let the job run for longer")
    return series


def labelled(series: Sequence[Series], labels: Labels) -> list[Series]:
    """A variable's one label gets each entry's place as a subscript, if it can."""
    named = []
    for own, (label, is_shared) in zip(series, _given(series, labels, "labels"), strict=True):
        if label is None:
            named.append(own)
            continue
        label, place = str(label), own.label.removeprefix(own.name)[1:-1]
        if is_shared and own.place:
            if not re.fullmatch(r"[A-Za-z0-9, .-]+", place):
                place = ", ".join(map(str, own.place))
            is_formula = re.fullmatch(r"\$[^$]+\$", label)
            subscript = place.replace(", ", ",").replace(" ", r"\ ")
            label = (
                f"${{{label[1:-1]}}}_{{\\mathrm{{{subscript}}}}}$"
                if is_formula
                else f"{label}[{place}]"
            )
        named.append(own._replace(label=label, is_markup=True))
    return named


def with_truths(series: Sequence[Series], truths: Truths) -> list[Series]:
    try:
        values = [np.nan if v is None else float(v) for v, _ in _given(series, truths, "truths")]
    except DataError:
        raise
    except (TypeError, ValueError):
        raise DataError("truths", "must hold numbers, or None where there is none") from None
    return [own._replace(truth=value) for own, value in zip(series, values, strict=True)]


def _given(series: Sequence[Series], given: Labels | Truths, field: str) -> list[tuple[Any, bool]]:
    """What is given for each entry, and whether that stands for its whole variable."""
    if given is None:
        return [(None, False)] * len(series)
    if not hasattr(given, "items"):
        listed = np.array(given, object).ravel().tolist()
        if len(listed) != len(series):
            mend = "give one for each, or a dict by name"
            raise DataError(field, f"has {len(listed)} items for {len(series)} entries: {mend}")
        return [(item, False) for item in listed]
    by_key = {_key(str(key)): value for key, value in cast(Any, given).items()}
    if by_key and not by_key.keys() & {
        _key(key) for own in series for key in (own.name, own.label)
    }:
        names = ", ".join(own.label for own in series[:12])
        raise DataError(field, f"names none of the entries shown, which are {names}")
    found = []
    for own in series:
        whole = np.array(by_key.get(_key(own.name)), object)
        if _key(own.label) in by_key and own.place:
            found.append((by_key[_key(own.label)], False))
        elif not whole.ndim:
            found.append((whole.item(), True))
        elif whole.ndim == len(own.place) and np.less(own.place, whole.shape).all():
            found.append((whole[own.place], False))
        else:
            raise DataError(f"{field}.{own.name}", f"has nothing for {own.label}: check its shape")
    return found


def _key(label: str) -> str:
    return label.replace(", ", ",")
