"""Just enough of Stan's grammar to find a program's declarations, statements and calls.

Stan's compiler judges the program. What it would refuse gives an `Unreadable` here, or nonsense.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

_TOKEN = re.compile(
    r'//[^\n]*|/\*.*?\*/|("[^"]*"|[A-Za-z]\w*|(?:\d[\d_]*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?i?'
    r"|%/%|\.[*/]=|[-+*/<>=!]=|\|\||&&|\S)",
    re.DOTALL,
)
_DEEPEST = 100
VECTORS = {"vector", "row_vector", "simplex", "unit_vector", "ordered", "positive_ordered"}
VECTORS |= {"sum_to_zero_vector", "complex_vector", "complex_row_vector"}
_SQUARE = {"corr_matrix", "cov_matrix", "cholesky_factor_corr", "cholesky_factor_cov"}
MATRICES = {"matrix", "complex_matrix", "sum_to_zero_matrix", *_SQUARE}
MATRICES |= {"row_stochastic_matrix", "column_stochastic_matrix"}
_TYPES = {"array", "int", "real", "complex", "tuple", *VECTORS, *MATRICES}
_CONTROLS = {"for", "while", "if", "profile"}
_ASSIGNMENTS = {"=", "+=", "-=", "*=", "/=", ".*=", "./="}
_SIZES = {"size", "rows", "cols", "num_elements", "dims"}


class Unreadable(Exception):
    """The text is no Stan program."""


class Token(NamedTuple):
    """A pair of brackets is one token, whose text is the opening one."""

    text: str
    start: int
    end: int
    inner: "Tokens" = ()


Tokens = tuple[Token, ...]
Edit = tuple[int, int, str]  # the text to put from a start to an end


class Declaration(NamedTuple):
    name: str
    kind: str  # of an array's entries
    lengths: list[Tokens]  # of the array's axes
    sizes: list[Tokens]  # of a vector or matrix
    bounds: dict[str, Tokens]
    written: Tokens  # the whole type


class Statement(NamedTuple):
    """One with no statement inside it."""

    tokens: Tokens  # with its semicolon
    # The heads of the loops and branches around it, such as `for (...)`, outermost first.
    controls: tuple[Tokens, ...]

    @property
    def declarations(self) -> list[Declaration]:
        return _declarations(self.tokens[:-1]) if self.tokens[0].text in _TYPES else []

    @property
    def assigned(self) -> set[str]:
        if declared := self.declarations:
            return {own.name for own in declared}
        if not any(token.text in _ASSIGNMENTS for token in self.tokens):
            return set()
        unpacked = split(self.tokens[0].inner, ",") if self.tokens[0].text == "(" else [self.tokens]
        return {part[0].text for part in unpacked}


class Source:
    def __init__(self, code: str) -> None:
        self.code, self.blocks, title = code, dict[str, Token](), list[str]()
        for token in _tokens(code):
            if token.text == "{":
                self.blocks[" ".join(title)], title = token, []
            else:
                title.append(token.text)
        try:
            self._statements = {name: _block(name, own.inner) for name, own in self.blocks.items()}
        except (IndexError, ValueError, RecursionError):
            raise Unreadable from None

    def statements(self, *blocks: str) -> list[Statement]:
        return [statement for block in blocks for statement in self._statements.get(block, [])]

    def declared(self, block: str) -> dict[str, Declaration]:
        """Those at the top of the block, and not inside a loop or braces."""
        outermost = (own for own in self.statements(block) if not own.controls)
        return {each.name: each for own in outermost for each in own.declarations}

    def functions(self) -> set[str]:
        """The names of the program's own."""
        tokens = self.blocks["functions"].inner if "functions" in self.blocks else ()
        return {tokens[at - 1].text for at, token in enumerate(tokens) if token.text == "("}

    def text(self, tokens: Tokens) -> str:
        return self.code[tokens[0].start : tokens[-1].end] if tokens else ""

    def quote(self, tokens: Tokens) -> str:
        """For a message."""
        text = " ".join(self.text(tokens).split()).removesuffix(";")
        line = self.code.count("\n", 0, tokens[0].start) + 1
        return f"`{text if len(text) <= 80 else text[:77] + '...'}` (line {line})"

    def edited(self, edits: Iterable[Edit]) -> str:
        """An edit inside another is dropped."""
        parts, done = [], 0
        for start, end, text in sorted(
            edits, key=lambda edit: (edit[0], edit[1] > edit[0], -edit[1])
        ):
            if start >= done:
                parts += [self.code[done:start], text]
                done = end
        return "".join([*parts, self.code[done:]])

    def emptied(self, *blocks: str) -> list[Edit]:
        return [(own.start, own.end, "{}") for name, own in self.blocks.items() if name in blocks]


def replaced(tokens: Tokens, text: str) -> Edit:
    return tokens[0].start, tokens[-1].end, text


def spelling(tokens: Tokens) -> str:
    """The same whatever the spaces and comments."""
    return " ".join(f"{t.text} {spelling(t.inner)} )" if t.inner else t.text for t in tokens)


def split(tokens: Tokens, *marks: str) -> list[Tokens]:
    cuts = [at for at, token in enumerate(tokens) if token.text in marks]
    ends = zip([-1, *cuts], [*cuts, len(tokens)], strict=True)
    return [tokens[start + 1 : end] for start, end in ends] if tokens else []


def calls(tokens: Tokens) -> Iterator[Tokens]:
    """Each function's name with its brackets, however deep."""
    for at, token in enumerate(tokens):
        if at and token.text == "(" and tokens[at - 1].text[0].isalpha():
            yield tokens[at - 1 : at + 1]
        yield from calls(token.inner)


def words(tokens: Tokens, *, but_sizes: bool = False) -> set[str]:
    """With `but_sizes`, not those of which only the size is asked."""
    found = {token.text for token in tokens if token.text[0].isalpha()}
    for at, token in enumerate(tokens):
        if not (but_sizes and at and tokens[at - 1].text in _SIZES):
            found |= words(token.inner, but_sizes=but_sizes)
    return found


def dependence(
    statements: Sequence[Statement], *, but_sizes: bool = False
) -> Callable[[Iterable[str]], set[str]]:
    """Gives some names with all that their values come from, loops and conditions included."""
    needs: dict[str, set[str]] = {}
    for statement in statements:
        around = tuple(token for control in statement.controls for token in control)
        for name in statement.assigned - {"target", "jacobian"}:
            needs.setdefault(name, set()).update(
                words(statement.tokens + around, but_sizes=but_sizes)
            )
        for head, *rest in statement.controls:
            if head.text == "for":
                counter = rest[0].inner[0].text
                needs.setdefault(counter, set()).update(
                    {"for"}, words(rest[0].inner, but_sizes=but_sizes)
                )

    def sources(names: Iterable[str]) -> set[str]:
        found = set(pending := list(names))
        while pending:
            pending += (fresh := needs.get(pending.pop(), set()) - found)
            found |= fresh
        return found

    return sources


def _tokens(code: str) -> Tokens:
    levels: list[list[Token]] = [[]]
    for found in _TOKEN.finditer(code):
        if (text := found[1]) is None:
            continue
        if text in (")", "]", "}"):
            inner = tuple(levels.pop())
            if not levels:
                raise Unreadable
            levels[-1][-1] = levels[-1][-1]._replace(end=found.end(), inner=inner)
            continue
        levels[-1].append(Token(text, *found.span()))
        if text in ("(", "[", "{"):
            levels.append([])
        if len(levels) > _DEEPEST:
            raise Unreadable
    if len(levels) > 1:
        raise Unreadable
    return tuple(levels[0])


def _block(name: str, tokens: Tokens) -> list[Statement]:
    bodies = tuple(token for token in tokens if token.text == "{")
    statements = list(_statements(bodies if name == "functions" else tokens, ()))
    for statement in statements:  # whatever is malformed shows now
        statement.assigned  # noqa: B018
    dependence(statements)
    return statements


def _statements(tokens: Tokens, controls: tuple[Tokens, ...]) -> Iterator[Statement]:
    found: list[Statement] = []
    at = 0
    while at < len(tokens):
        at = _statement(tokens, at, controls, found)
    return iter(found)


def _statement(
    tokens: Tokens, at: int, controls: tuple[Tokens, ...], found: list[Statement]
) -> int:
    """Gives the place after it."""
    first, following = tokens[at], [token.text for token in tokens[at + 1 : at + 2]]
    if first.text == "{" and following != ["~"]:
        found += _statements(first.inner, (*controls, (first._replace(inner=()),)))
        return at + 1
    if first.text in _CONTROLS:
        inside = (*controls, tokens[at : at + 2])
        at = _statement(tokens, at + 2, inside, found)
        if first.text == "if" and at < len(tokens) and tokens[at].text == "else":
            return _statement(tokens, at + 1, inside, found)
        return at
    end = at
    while tokens[end].text != ";":
        end += 1
    found.append(Statement(tokens[at : end + 1], controls))
    return end + 1


def _declarations(tokens: Tokens) -> list[Declaration]:
    is_array = tokens[0].text == "array"
    lengths, at = (split(tokens[1].inner, ","), 2) if is_array else ([], 0)
    kind, bounds, sizes = tokens[at].text, {}, []
    at += 1
    if tokens[at].text == "<":
        end = [token.text for token in tokens].index(">")
        bounds = {own[0].text: own[2:] for own in split(tokens[at + 1 : end], ",")}
        at = end + 1
    if tokens[at].text in ("[", "("):
        sizes = split(tokens[at].inner, ",") if tokens[at].text == "[" else []
        at += 1
    sizes *= 2 if kind in _SQUARE and len(sizes) == 1 else 1
    return [
        Declaration(part[0].text, kind, lengths, sizes, bounds, tokens[:at])
        for part in split(tokens[at:], ",")
    ]
