"""Which of an expression's data are observations, and not covariates or a prior's settings."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from rahmc_core.spec.observations import digests
from rahmc_core.targets.expression.constants import Constants
from rahmc_core.targets.expression.graph import Node, Source, ancestry
from rahmc_core.targets.expression.lowering import Call

_SUMS = {"add", "subtract", "negative"}
_SIZES = {"integer_pow", "power", "abs"}


def observations(
    total: Node, densities: Mapping[Node, Call], constants: Constants
) -> dict[str, str]:
    """What the densities are of, and what a squared residual starts from.

    A term of any other form may observe any array in it, so all of those count.
    """
    found: dict[str, list[Node]] = defaultdict(list)
    # Each with whether it is only added to the total, and whether it is part of a residual.
    pending, seen = [(total, True, False)], set()
    while pending:
        if (visit := pending.pop()) in seen:
            continue
        seen.add(visit)
        node, is_term, in_residual = visit
        if call := densities.get(node):
            variate = next(iter(call.arguments.values()))
            if variate.varies:
                pending.append((variate, False, True))
            else:
                found["variate" if variate.source is Source.DATA else "literal"].append(variate)
        elif not node.varies and not any(part in densities for part in ancestry([node])):
            if not is_term and any(array.size > 1 for array in _arrays(node)):
                found["other"].append(node)
        elif in_residual and (measured := _measured(node)):
            found["residual"] += measured
        else:
            is_term &= node.op in _SUMS or node.op in ("sum", "reshape")
            in_residual |= node.op in _SIZES
            pending += [(arg, is_term, in_residual) for arg in node.args[::-1]]
    nodes = found["variate"] + (found["residual"] or found["other"]) or found["literal"]
    return digests(pair for node in nodes for pair in _values(node, constants))


def _measured(node: Node) -> list[Node]:
    """The data in a sum such as y - a - b * x."""
    known, pending, seen = [], [node], set()
    while pending:
        if (part := pending.pop()) in seen:
            continue
        seen.add(part)
        if part.varies and part.op in _SUMS:
            pending += part.args
        elif part.source is Source.DATA and part.size > 1:
            known.append(part)
    return known


def _arrays(node: Node) -> list[Node]:
    return [part for part in ancestry([node]) if "name" in part.options]


def _values(node: Node, constants: Constants) -> Iterator[tuple[str, object]]:
    arrays = _arrays(node)
    if (value := constants.affordable(node)) is not None:
        yield arrays[0].options["name"] if arrays else "the numbers in the text", value
    else:
        yield from ((array.options["name"], array.value) for array in arrays)
