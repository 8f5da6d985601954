"""A result by solution: its draws mapped onto first modes, and those of one mode or solution."""

import json
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from rahmc_client.errors import DataError
from rahmc_client.relabelling import relabelled

Groups = dict[str, Any]  # xarray's datasets, by name

_FEWEST_DRAWS = 4  # in a chain, for ArviZ
_LIKELIHOOD = "log_likelihood"


class Solution(NamedTuple):
    modes: list[int]  # the first is the one that the others are mapped onto
    weight: float


def relabel(result: Any) -> Any:
    """A copy in which each draw is mapped onto its solution's first mode, which becomes its `mode`.

    A derived value that the symmetry changes in some other way is left out, with a warning.
    """
    groups, unmapped = mapped_groups(groups_of(result))
    return _like(result, _without(groups, unmapped))


def select(result: Any, *, mode: int | None = None, solution: int | None = None) -> Any:
    """The draws of one `mode`, or the relabelled draws of one `solution`, as a result of their own.

    Chains spend unequal times there, so the draws are dealt out again, in order, to equal chains.
    """
    groups = groups_of(result)
    if (mode is None) == (solution is None):
        raise DataError("mode", "or solution must be given, and not both: as in solution=0")
    if mode is None:
        mode = solution_in(groups, solution).modes[0]
        groups = _without(*mapped_groups(groups))
    check_mode(groups, mode)
    labels = groups["sample_stats"]["mode"]
    rows = np.flatnonzero(labels.values == mode)
    if not len(rows):
        raise DataError("mode" if solution is None else "solution", "has no draws: choose another")
    chains = len(labels) if len(rows) >= _FEWEST_DRAWS * len(labels) else 1
    dealt = rows[: len(rows) // chains * chains].reshape(chains, -1)
    chosen = {
        name: _dealt(group, dealt) if _has_draws(name, group, labels.shape) else group
        for name, group in groups.items()
        if name not in ("modes", "solutions", "best")
    }
    return _like(result, chosen)


def groups_of(result: Any) -> Groups:
    if hasattr(result, "children"):
        groups = {name: node.to_dataset() for name, node in result.children.items()}
    else:
        groups = dict(result) if isinstance(result, Mapping) else {}
    if "posterior" not in groups:
        raise DataError("result", f"is a {type(result).__name__}: give what `sample` returns")
    return groups


def weights_in(groups: Groups) -> dict[int, float]:
    """Of each mode, heaviest first."""
    if "modes" not in groups:
        return {}
    weight = groups["modes"]["weight"]
    return dict(zip(weight[weight.dims[0]].values.tolist(), weight.values.tolist(), strict=True))


def solutions_in(groups: Groups) -> list[Solution]:
    """Heaviest first. In a result from before solutions were reported, each mode is one."""
    weights = weights_in(groups)
    if "solutions" not in groups:
        return [Solution([mode], weight) for mode, weight in weights.items()]
    modes, owners = np.array(list(weights)), groups["modes"]["solution_index"].values
    return [
        Solution(sorted(modes[owners == number].tolist()), weight)
        for number, weight in enumerate(groups["solutions"]["weight"].values.tolist())
    ]


def solution_in(groups: Groups, number: int | None) -> Solution:
    solutions = solutions_in(groups)
    if not isinstance(number, int | np.integer) or number not in range(len(solutions)):
        raise DataError("solution", f"is {number!r}: {_choices(list(range(len(solutions))))}")
    return solutions[number]


def check_mode(groups: Groups, mode: int) -> None:
    if not isinstance(mode, int | np.integer) or mode not in weights_in(groups):
        raise DataError("mode", f"is {mode!r}: {_choices(list(weights_in(groups)))}")


def relabelling_in(groups: Groups) -> dict[str, Any] | None:
    text = groups["solutions"].attrs.get("relabelling") if "solutions" in groups else None
    return json.loads(text) if text else None


def mapped_groups(groups: Groups) -> tuple[Groups, list[str]]:
    """With one mode for each solution; and the variables that are still as they were sampled."""
    if not (relabelling := relabelling_in(groups)):
        return groups, []
    solutions = solutions_in(groups)
    groups = {name: group.copy() for name, group in groups.items()}
    places = {name: _place(groups, name) for name in relabelling["variables"]}
    if missing := [
        name for name, (group, own) in places.items() if own not in groups.get(group, ())
    ]:
        raise DataError("result", f"lacks {missing[0]!r}, which relabelling needs: give it whole")
    drawn = {
        name: groups[g][own].transpose("chain", "draw", ...) for name, (g, own) in places.items()
    }
    labels = groups["sample_stats"]["mode"].transpose("chain", "draw")
    for name, values in relabelled(drawn, labels.values, relabelling).items():
        groups[places[name][0]][places[name][1]] = drawn[name].copy(data=values)
    firsts = np.append(np.arange(len(relabelling["paths"])), -1)
    for solution in solutions:
        firsts[solution.modes] = solution.modes[0]
    groups["sample_stats"]["mode"] = labels.copy(data=firsts[labels.values])
    groups["modes"] = _first_modes(groups["modes"], groups["solutions"], solutions)
    del groups["solutions"].attrs["relabelling"]
    return groups, relabelling["unmapped"]


def _place(groups: Groups, name: str) -> tuple[str, str]:
    if name in groups["posterior"] or not name.startswith(f"{_LIKELIHOOD}."):
        return "posterior", name
    return _LIKELIHOOD, name.removeprefix(f"{_LIKELIHOOD}.")


def _first_modes(modes: Any, sums: Any, solutions: list[Solution]) -> Any:
    """Each with its whole solution's figures."""
    axis = modes["weight"].dims[0]
    firsts = modes.sel({axis: [solution.modes[0] for solution in solutions]})
    firsts = firsts.drop_vars(["switches", "r_hat", "ess", "occupancy"])
    names = {"weight_mcse": "weight_error"} | {n: n for n in ("weight", "log_z", "log_z_error")}
    return firsts.assign({name: (axis, sums[own].values) for name, own in names.items()})


def _without(groups: Groups, unmapped: list[str]) -> Groups:
    if unmapped:
        warnings.warn(
            f"Left out {', '.join(unmapped)}: the symmetry does more than move, negate or shift "
            "those values. Compute them from the relabelled draws, or select one mode.",
            stacklevel=3,
        )
    for group, name in (_place(groups, name) for name in unmapped):
        if group in groups:
            groups[group] = groups[group].drop_vars(name, errors="ignore")
    return groups


def _has_draws(name: str, group: Any, shape: tuple[int, ...]) -> bool:
    is_posterior = "prior" not in name and "warmup" not in name
    return is_posterior and (group.sizes.get("chain"), group.sizes.get("draw")) == shape


def _dealt(group: Any, rows: np.ndarray) -> Any:
    """`rows` count through the chains, end to end."""
    from xarray import Variable  # slow to load, and loaded by whoever has a result

    places = np.divmod(rows, group.sizes["draw"])
    chain, draw = (Variable(("chain", "draw"), place) for place in places)
    dealt = group.drop_vars(["chain", "draw"], errors="ignore").isel(chain=chain, draw=draw)
    return dealt.assign_coords(chain=np.arange(len(rows)), draw=np.arange(rows.shape[1]))


def _like(result: Any, groups: Groups) -> Any:
    from rahmc_client.results import container

    copies = {name: group.copy(deep=True) for name, group in groups.items()}
    return container(copies, dict(getattr(result, "attrs", {})))


def _choices(known: list[int]) -> str:
    return f"choose from {known[:12]}" if known else "this result lists no modes"
