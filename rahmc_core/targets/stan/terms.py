"""The densities that a program calls, and what each is a density of."""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from rahmc_core.targets.stan.syntax import (
    Edit,
    Source,
    Statement,
    Token,
    Tokens,
    calls,
    replaced,
    split,
)

_DENSITY = re.compile(r"(\w+)_(lu?p[dm]f|lc?cdf)")
_DISCRETE = re.compile(
    r"bernoulli|binomial|beta_binomial|beta_neg_binomial|categorical|dirichlet_multinomial"
    r"|discrete_range|hypergeometric|multinomial|neg_binomial|ordered_|poisson|yule_simon"
)
# Functions that only pick entries of their first argument.
_PICKERS = {"to_vector", "to_row_vector", "to_array_1d", "to_matrix", "col", "row", "diagonal"}
_PICKERS |= {"head", "tail", "segment", "block", "sub_col", "sub_row"}


class Term(NamedTuple):
    """A `~` statement, or a call such as `normal_lpdf(...)` or `normal_lccdf(...)`."""

    statement: Statement
    tokens: Tokens
    family: str
    suffix: str  # "~" for a statement
    variate: Tokens
    arguments: list[Tokens]
    truncation: list[Tokens]  # both ends or none; one that is left out is empty

    @property
    def is_cumulative(self) -> bool:
        return self.suffix.endswith("cdf")

    @property
    def variable(self) -> str:
        """Whose entries the variate is, if it is nothing else."""
        return (picked_from(self.variate) or self.variate[0]).text

    def replaced(self, value: str) -> Edit:
        return replaced(self.tokens, f"target += {value};" if self.suffix == "~" else f"({value})")


def terms_in(statements: Collection[Statement]) -> Iterator[Term]:
    for statement in statements:
        if len(sides := split(statement.tokens[:-1], "~")) == 2:
            variate, (family, brackets, *rest) = sides
            ends = split(rest[1].inner, ",") if rest else []
            arguments = split(brackets.inner, ",")
            yield Term(statement, statement.tokens, family.text, "~", variate, arguments, ends)
            continue
        for call in calls(statement.tokens):
            if (found := _DENSITY.fullmatch(call[0].text)) and call[1].inner:
                variate, *arguments = split(call[1].inner, ",", "|")
                yield Term(
                    statement, call, found[1], found[2], variate, [*filter(None, arguments)], []
                )


def picked_from(variate: Tokens) -> Token | None:
    """The variable, if the expression is nothing but entries of one."""
    first, *rest = variate
    if first.text == "(":
        source = picked_from(first.inner)
    elif first.text in _PICKERS and rest and rest[0].text == "(":
        source = picked_from(split(rest.pop(0).inner, ",")[0])
    else:
        source = first if first.text[0].isalpha() else None
    return source if all(token.text in ("[", "'") for token in rest) else None


def with_constants(source: Source) -> list[Edit]:
    """Edits after which no density drops a constant."""
    edits, own = [], source.functions()
    for term in terms_in(source.statements("functions", "transformed parameters", "model")):
        if term.suffix.startswith("lup"):
            edits.append(replaced(term.tokens[:1], f"{term.family}_lp{term.suffix[-2:]}"))
        elif term.suffix == "~":
            is_own = f"{term.family}_lpdf" in own
            discrete = f"{term.family}_lpmf" in own or (not is_own and _DISCRETE.match(term.family))
            kind, given = "mf" if discrete else "df", ", ".join(map(source.text, term.arguments))
            brackets = f"({source.text(term.variate)} | {given})"
            text = f"target += {term.family}_lp{kind}{brackets}"
            if term.truncation:  # only the statement itself has the truncation's term
                text += f" - {term.family}_lup{kind}{brackets}; {source.text(term.tokens)[:-1]}"
            edits.append(replaced(term.tokens, f"{{ {text}; }}"))
    return edits
