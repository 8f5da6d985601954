"""Parsing the text of one expression. Nothing here runs it."""

import ast
import keyword
import re

from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.hints import over_limit, printable
from rahmc_core.spec.limits import Limits

_BRACKETS = re.compile(r"#.*|[][(){}]")
_OPERATOR = re.compile(r"[-+*/@&|^%<>]")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
# Python's own parser takes 200 levels of brackets, and we add one.
_MOST_BRACKETS = 199
# `lambda` is a common name for a rate. With a full-width first letter Python reads it as a name,
# and then normalises that back to "lambda".
_LAMBDA = re.compile(r"\blambda\b"), "\N{FULLWIDTH LATIN SMALL LETTER L}ambda"
_EXCERPT = 30
_TOKEN = re.compile(r"[\w.]+|\S")
_UNJOINED = "an operator or a comma is missing; a product needs *, as in 2 * x"


class Expression:
    """`order` lists the parts of the text, each after those inside it and the whole last."""

    def __init__(self, field: str, text: str, limits: Limits) -> None:
        self.field, self._limits = field, limits
        text = re.sub(r"\r\n?", "\n", text)
        self._lines = text.split("\n")
        if not re.sub("#.*", "", text).strip():
            raise SpecError(field, "is empty: write an expression, such as -x**2 / 2")
        self._check_brackets()
        self._parsed_lines = _LAMBDA[0].sub(_LAMBDA[1], text).split("\n")
        self.order = self._flatten(self._parse())

    def names(self) -> list[ast.Name]:
        """Where a name is used as a value, and not called."""
        return [part for part in self.order if isinstance(part, ast.Name)]

    def functions(self) -> list[ast.Name]:
        called = (part.func for part in self.order if isinstance(part, ast.Call))
        return [part for part in called if isinstance(part, ast.Name)]

    def error(self, part: ast.expr, message: str) -> SpecError:
        return self._error_at(*self._locate(part.lineno, part.col_offset), message)

    def error_at_operator(self, part: ast.BinOp, message: str) -> SpecError:
        first, start = self._locate(part.left.end_lineno or 0, part.left.end_col_offset or 0)
        for line in range(first, len(self._lines)):
            code = self._lines[line].partition("#")[0]
            if found := _OPERATOR.search(code, start if line == first else 0):
                return self._error_at(line, found.start(), message)
        return self.error(part, message)

    def bracketed(self, part: ast.expr) -> bool:
        """Whether the text has an opening bracket just before this part and a closing one after."""
        first, start = self._locate(part.lineno, part.col_offset)
        last, stop = self._locate(part.end_lineno or 0, part.end_col_offset or 0)
        before = "".join([*self._lines[:first], self._lines[first][:start]])
        after = "".join([self._lines[last][stop:], *self._lines[last + 1 :]])
        return before.rstrip().endswith("(") and after.lstrip().startswith(")")

    def _locate(self, lineno: int, offset: int) -> tuple[int, int]:
        """Python counts bytes, and lines from the bracket that we added."""
        line = min(max(lineno - 2, 0), len(self._lines) - 1)
        return line, len(self._parsed_lines[line].encode()[:offset].decode(errors="ignore"))

    def _error_at(self, line: int, column: int, message: str) -> SpecError:
        text, start = self._lines[line], max(column - _EXCERPT, 0)
        excerpt = "..." * (start > 0) + printable(text[start:].strip(), 2 * _EXCERPT)
        place = f"line {line + 1}, " * (len(self._lines) > 1) + f"column {column + 1}"
        return SpecError(self.field, f"{message} (at {place} of `{excerpt}`)")

    def _too_deep(self) -> str:
        limit = self._limits.max_expression_depth
        what = over_limit("the expression is nested too deeply", "max_expression_depth", limit)
        return f"{what}: give some of its parts names in `derived`"

    def _check_brackets(self) -> None:
        opened: list[tuple[int, int, str]] = []
        for line, text in enumerate(self._lines):
            for match in _BRACKETS.finditer(text):
                mark, column = match[0], match.start()
                if mark in _CLOSING:
                    opened.append((line, column, mark))
                    if len(opened) > min(self._limits.max_expression_depth, _MOST_BRACKETS):
                        raise self._error_at(line, column, self._too_deep())
                elif mark[0] != "#" and not (opened and _CLOSING[opened.pop()[2]] == mark):
                    raise self._error_at(line, column, f"this '{mark}' has no opening bracket")
        if opened:
            line, column, mark = opened[-1]
            raise self._error_at(line, column, f"this '{mark}' is never closed")

    def _parse(self) -> ast.expr:
        try:
            # The brackets let the text span lines and be indented.
            tree = ast.parse("\n".join(["(", *self._parsed_lines, ")"]), mode="eval").body
        except SyntaxError as error:
            line = max((error.lineno or 0) - 2, 0)
            if line >= len(self._lines):
                line = max(at for at, text in enumerate(self._lines) if text.strip())
                raise self._error_at(
                    line, len(self._lines[line].rstrip()), "the expression ends too soon"
                ) from None
            column = min(max((error.offset or 1) - 1, 0), len(self._lines[line]))
            message = _explain(error, self._lines[line])
            # Python points at the term before the gap, which may begin lines earlier.
            if message in (_UNJOINED, "invalid syntax") and (gap := self._first_gap()):
                raise self._error_at(*gap, _UNJOINED) from None
            raise self._error_at(line, column, message) from None
        except (RecursionError, MemoryError):
            mend = ", or write a long sum as sum([a, b, ...])"
            raise SpecError(self.field, self._too_deep() + mend) from None
        except ValueError:
            raise SpecError(self.field, "holds a character that is not text: remove it") from None
        if isinstance(tree, ast.Tuple) and tree.lineno == 1:
            raise self.error(
                tree.elts[-1] if tree.elts else tree,
                "a comma outside brackets: join terms with +, and write decimals with a point",
            )
        # Python reads `f(x)`, and `(y)` on the next line, as one call.
        calls = (part.func for part in ast.walk(tree) if isinstance(part, ast.Call))
        if any(isinstance(own, ast.Call | ast.Subscript) for own in calls):
            raise self._error_at(*self._first_gap() or (0, 0), _UNJOINED)
        return tree

    def _first_gap(self) -> tuple[int, int] | None:
        """The line and column of the first term that follows another with nothing between."""
        after_word = after_bracket = False
        for line, text in enumerate(self._parsed_lines):
            for token in _TOKEN.finditer(text.partition("#")[0]):
                word = token[0][-1].isalnum() or token[0][-1] == "_" or token[0][0].isdigit()
                word = word and not keyword.iskeyword(token[0])
                if (word and after_word) or (after_bracket and (word or token[0] == "(")):
                    return line, token.start()
                after_word, after_bracket = word, token[0] in ")]"
        return None

    def _flatten(self, tree: ast.expr) -> list[ast.expr]:
        order, pending = [], [(tree, 1)]
        while pending:
            part, depth = pending.pop()
            if depth > self._limits.max_expression_depth:
                raise self.error(part, self._too_deep())
            order.append(part)
            for inner in _operands(part):
                # a + b + c + ... leans left, but is not nested to its reader.
                chained = isinstance(part, ast.BinOp) and inner is part.left
                pending.append((inner, depth + (not chained)))
        return order[::-1]


def _operands(part: ast.expr) -> list[ast.expr]:
    """The parts inside one that we support. Any other is refused whole."""
    match part:
        case ast.BinOp():
            return [part.left, part.right]
        case ast.UnaryOp():
            return [part.operand]
        case ast.Compare():
            return [part.left, *part.comparators]
        case ast.Call():
            return [*part.args, *(named.value for named in part.keywords)]
        case ast.List() | ast.Tuple():
            return part.elts
        case ast.Subscript():
            return [part.value, part.slice]
        case ast.Slice():
            return [bound for bound in (part.lower, part.upper, part.step) if bound]
    return []


def _explain(error: SyntaxError, line: str) -> str:
    if re.search(r"\w\s*~", line):
        return "there are no ~ statements: add a term such as normal_logpdf(x, 0, 1)"
    if "&&" in line or "||" in line:
        return "write & for && and | for ||, with each comparison in brackets"
    if ";" in line or re.match(r"\s*(\w+\s*\+?=[^=]|return\b)", line):
        return "this is one expression, with no statements: name its parts in `derived`"
    if "comma" in error.msg or "decimal literal" in error.msg:
        return _UNJOINED
    return printable(error.msg, 100)
