"""A whole expression target, checked and turned into one graph."""

import unicodedata
from collections.abc import Collection, Mapping
from graphlib import CycleError, TopologicalSorter

from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.hints import listing, over_limit, printable
from rahmc_core.spec.layout import Layout, Variable
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.targets import ExpressionTarget
from rahmc_core.targets.expression import graph, vocabulary
from rahmc_core.targets.expression.checks import check_term
from rahmc_core.targets.expression.constants import Constants
from rahmc_core.targets.expression.groups import Indexing, named_axes
from rahmc_core.targets.expression.lowering import Call, Lowering
from rahmc_core.targets.expression.observed import observations
from rahmc_core.targets.expression.syntax import Expression
from rahmc_core.targets.space import Space

_DENSITY, _LIKELIHOOD = "target.log_density", "target.log_likelihood"
_POINTWISE = "log_likelihood.observations"


class Definition:
    def __init__(self, target: ExpressionTarget, limits: Limits) -> None:
        self.space = Space(target.parameters, limits)
        _check_length(target, limits)
        declared = _declared(target)
        derived = {
            _read_as(name): Expression(f"target.derived.{name}", text, limits)
            for name, text in target.derived.items()
        }
        density = Expression(_DENSITY, target.log_density, limits)
        pointwise = (
            Expression(_LIKELIHOOD, target.log_likelihood, limits)
            if target.log_likelihood
            else None
        )
        for expression in filter(None, [*derived.values(), density, pointwise]):
            _check_names(expression, declared)

        scope = {_read_as(v.name): _parameter(v) for v in self.space.variables}
        scope |= {_read_as(name): graph.data(name, array) for name, array in target.data.items()}
        constants = Constants(limits.max_array_elements)
        densities: dict[graph.Node, Call] = {}
        indexings: list[Indexing] = []
        for name in _in_order(derived):
            lowering = Lowering(derived[name], scope, constants, limits)
            scope[name] = lowering.graph()
            densities |= lowering.densities
            indexings += lowering.indexings
        lowering = Lowering(density, scope, constants, limits)
        self.log_density = lowering.scalar()
        indexings += lowering.indexings
        _check_labels(target.labels, indexings, [*derived.values(), density])
        densities |= lowering.densities
        _check_terms(self.log_density, densities, constants)
        self.recorded = {
            name: scope[_read_as(name)] for name in target.derived if not name.startswith("_")
        }
        variables = [
            Variable(
                name=name,
                shape=node.shape,
                dtype="int64" if node.integer else "float64",
                role="derived",
            )
            for name, node in self.recorded.items()
        ]
        if pointwise:
            self.recorded[_POINTWISE] = node = Lowering(pointwise, scope, constants, limits).graph()
            if not node.shape:
                raise SpecError(_LIKELIHOOD, "is one number: leave out the sum over observations")
            variables.append(Variable(name=_POINTWISE, shape=node.shape, role="log_likelihood"))
        variables = self.space.variables + variables
        nodes = {v.name: scope[_read_as(v.name)] for v in variables if v.role != "log_likelihood"}
        dims = named_axes(indexings, target.labels, nodes)
        named = {dim for own in dims.values() for dim in own}
        self.layout = Layout(
            dimension=self.space.dimension,
            variables=[v.model_copy(update={"dims": dims.get(v.name)}) for v in variables],
            coords={name: labels for name, labels in target.labels.items() if name in named},
            observations=observations(self.log_density, densities, constants),
        )


def _parameter(variable: Variable) -> graph.Node:
    if variable.integer_bounds:
        return graph.integer_parameter(variable.name, *variable.bounds())
    return graph.parameter(variable.name, variable.shape)


def _check_labels(
    labels: Collection[str], indexings: list[Indexing], expressions: list[Expression]
) -> None:
    """Group numbers in arithmetic would turn a column of dates or of '<5' into a wrong answer."""
    indices = {_read_as(use.by) for use in indexings}
    for expression in expressions:
        for use in expression.names():
            if use.id in map(_read_as, labels) and use.id not in indices:
                raise expression.error(
                    use,
                    f"'{use.id}' is text, which can only name groups: use it as an index, as in "
                    f"effect[{use.id}], or give numbers",
                )


def _read_as(name: str) -> str:
    """Python's parser normalises names, so that the two ways to type mu or phi are one."""
    return unicodedata.normalize("NFKC", name)


def _check_length(target: ExpressionTarget, limits: Limits) -> None:
    texts = {f"target.derived.{name}": text for name, text in target.derived.items()}
    texts |= {_DENSITY: target.log_density, _LIKELIHOOD: target.log_likelihood or ""}
    length, limit = sum(map(len, texts.values())), limits.max_expression_length
    if length > limit:
        what = f"the expressions have {length:,} characters in all"
        raise SpecError(
            max(texts, key=lambda field: len(texts[field])),
            f"{over_limit(what, 'max_expression_length', limit)}: move numbers into `data`",
        )


def _declared(target: ExpressionTarget) -> dict[str, str]:
    """The section that declares each name."""
    sections: dict[str, str] = {}
    for section in ("parameters", "data", "derived"):
        for name in getattr(target, section):
            if _read_as(name) in sections:
                raise SpecError(
                    f"target.{section}.{printable(name)}",
                    f"'{printable(name)}' is already in `{sections[_read_as(name)]}`: rename one",
                )
            sections[_read_as(name)] = section
    return sections


def _check_names(expression: Expression, declared: Collection[str]) -> None:
    for use in expression.functions():
        if use.id not in vocabulary.FUNCTIONS:
            raise expression.error(use, vocabulary.unknown_function(use.id, declared))
    for use in expression.names():
        if use.id not in declared and use.id not in vocabulary.CONSTANTS:
            raise expression.error(use, vocabulary.unknown_name(use.id, declared))


def _check_terms(
    total: graph.Node, densities: Mapping[graph.Node, Call], constants: Constants
) -> None:
    """A density that is added straight to the total and is never finite spoils all of it."""
    pending, seen = [total], set()
    while pending:
        term = pending.pop()
        if term in seen or not term.size:
            continue
        seen.add(term)
        if call := densities.get(term):
            try:
                check_term(call.name, call.arguments, constants)
            except graph.ExpressionError as error:
                message = f"in {vocabulary.usage(call.name)}, {error}"
                raise call.expression.error(call.part, message) from None
        elif term.op in ("add", "sum", "reshape"):
            pending += term.args[::-1]
        elif term.op == "subtract":
            pending.append(term.args[0])


def _in_order(derived: dict[str, Expression]) -> list[str]:
    needs = {
        name: [use.id for use in expression.names() if use.id in derived]
        for name, expression in derived.items()
    }
    try:
        return list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        cycle = error.args[1][::-1]
        path = listing(cycle).replace(", ", " uses ")
        raise SpecError(
            derived[cycle[0]].field, f"is defined in a cycle, as {path}: break it with a new name"
        ) from None
