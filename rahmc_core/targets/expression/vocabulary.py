"""The functions and constants of the language, and what to say about those that it lacks."""

import ast
import inspect
import math
from collections.abc import Callable, Collection
from functools import cache

from rahmc_core.spec.hints import listing, nearest, printable
from rahmc_core.targets.expression import densities, functions, linalg
from rahmc_core.targets.expression.graph import Node

FUNCTIONS: dict[str, Callable[..., Node]] = (
    functions.FUNCTIONS | linalg.FUNCTIONS | densities.DENSITIES
)
CONSTANTS = {"pi": math.pi, "inf": math.inf}

_PAIRWISE = {"min": "minimum", "max": "maximum", "logsumexp": "logaddexp"}
_ELSEWHERE = {
    "pow": "x**y",
    "power": "x**y",
    "square": "x**2",
    "dot": "a @ b",
    "matmul": "a @ b",
    "inv": "solve(a, b)",
    "log_sum_exp": "logsumexp(x), or logaddexp(x, y)",
    "log_mix": "logaddexp(log(p) + a, log1p(-p) + b)",
    "outer": "a[:, None] * b",
    "trace": "sum(diag(a))",
    "logdet": "2 * sum(log(diag(cholesky(a))))",
    "diff": "x[1:] - x[:-1]",
    "len": "the length as a number, or pass it in `data`",
    "ln": "log(x)",
    "atan": "arctan(x)",
    "atan2": "arctan2(y, x)",
    "asin": "arcsin(x)",
    "acos": "arccos(x)",
    "mod": "x % y",
    "log2": "log(x) / log(2)",
    "logit": "log(p) - log1p(-p)",
    "inv_logit": "sigmoid(x)",
    "expit": "sigmoid(x)",
    "gammaln": "lgamma(x)",
    "argmin": "argmax(-x)",
    "ceil": "-floor(-x)",
    "clip": "minimum(maximum(x, lower), upper)",
    "norm": "sqrt(sum(x**2))",
    "array": "a plain list, such as [1, 2]",
}
_UNSUPPORTED: dict[type[ast.AST], str] = {
    ast.BitXor: "^ is not a power here: write **",
    ast.FloorDiv: "there is no //: write floor(a / b)",
    ast.Not: "write ~(...) for 'not'",
    ast.BoolOp: "write & for 'and' and | for 'or', with each comparison in brackets",
    ast.IfExp: "write where(condition, a, b) for 'a if condition else b'",
    ast.ListComp: "there are no loops: functions work on whole arrays, as in sum(x**2)",
    ast.GeneratorExp: "there are no loops: functions work on whole arrays, as in sum(x**2)",
    ast.NamedExpr: "there is no assignment: name the part in `derived`",
}


@cache
def signature(name: str) -> inspect.Signature:
    return inspect.signature(FUNCTIONS[name])


def usage(name: str) -> str:
    shown = [
        own.name if own.default is own.empty else f"{own.name}={own.default}"
        for own in signature(name).parameters.values()
    ]
    pairwise = f", or {_PAIRWISE[name]}(x, y) for two arrays" if name in _PAIRWISE else ""
    return f"{name}({', '.join(shown)}){pairwise}"


def unsupported(part: ast.AST) -> str:
    if isinstance(part, ast.Attribute):
        name = "transpose" if part.attr == "T" else printable(part.attr)
        if name in FUNCTIONS or name in CONSTANTS:
            return f"there are no dots: write {usage(name) if name in FUNCTIONS else name}"
        return f"there are no dots, as in '.{name}': names have only letters, digits and _"
    return _UNSUPPORTED.get(
        type(part), "this is not supported: use numbers, names, arithmetic, indexing and calls"
    )


def unknown_function(name: str, declared: Collection[str]) -> str:
    start = f"there is no function '{printable(name)}'"
    stem = name.lower().removesuffix("_lpdf").removesuffix("_lpmf")
    stem = stem.removesuffix("_logpdf").removesuffix("_logpmf")
    tail = name.lower().replace("_lcdf", "_logcdf").replace("_lccdf", "_logccdf")
    if meant := [full for full in (f"{stem}_logpdf", f"{stem}_logpmf", tail) if full in FUNCTIONS]:
        return f"{start}: did you mean {usage(meant[0])}?"
    if name in _ELSEWHERE:
        return f"{start}: write {_ELSEWHERE[name]}"
    if name in declared:
        return f"'{name}' is a value, not a function: write {name}[i] to index, or * to multiply"
    near = nearest(name, FUNCTIONS)
    return f"{start}: did you mean {usage(near)}?" if near else start


def unknown_name(name: str, declared: Collection[str]) -> str:
    if name in FUNCTIONS:
        return f"'{name}' is not declared: add it to `parameters` or `data`, or call {usage(name)}"
    start = f"unknown name '{printable(name)}'"
    near = nearest(name, [*declared, *CONSTANTS])
    if near and not near.isidentifier():
        return f"{start}: rename '{near}' in `data`, as names have only letters, digits and _"
    if near:
        return f"{start}: did you mean '{near}'?"
    return f"{start}: add it to `parameters`, `data` or `derived`, which hold {listing(declared)}"
