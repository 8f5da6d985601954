"""The labels of groups, as the coordinates of what they index."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from rahmc_core.targets.expression.graph import Node, ancestry


class Indexing(NamedTuple):
    array: Node
    axis: int
    by: str  # the name of the data that index it


def named_axes(
    uses: Iterable[Indexing], labels: Mapping[str, Sequence[object]], nodes: Mapping[str, Node]
) -> dict[str, tuple[str, ...]]:
    """For each of `nodes` with an axis of groups. Arithmetic carries it both ways."""
    # Axes are counted from the last, as they broadcast.
    found: dict[Node, dict[int, str]] = {}

    def share(source: Node, node: Node) -> None:
        for axis, name in found.get(source, {}).items():
            if node.varies and -axis <= node.ndim and node.shape[axis] == len(labels[name]):
                found.setdefault(node, {}).setdefault(axis, name)

    for array, axis, index in uses:
        if index in labels and array.shape[axis] == len(labels[index]):
            found.setdefault(array, {}).setdefault(axis - array.ndim, index)
    steps = [node for node in ancestry([*found, *nodes.values()]) if node.entrywise and found]
    for node in reversed(steps):
        for argument in node.args:
            share(node, argument)
    for node in steps:
        for argument in node.args:
            share(argument, node)
    return {name: _dims(name, node, found[node]) for name, node in nodes.items() if node in found}


def _dims(name: str, node: Node, axes: Mapping[int, str]) -> tuple[str, ...]:
    dims: list[str] = []
    for axis in range(node.ndim):
        own = axes.get(axis - node.ndim)
        dims.append(own if own and own not in dims else f"{name}_dim_{axis}")
    return tuple(dims)
