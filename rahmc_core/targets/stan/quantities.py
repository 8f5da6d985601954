"""Keeps the generated quantities that the interpreter can compute.

If it lacks a function in one, it records nothing but the parameters, and does not say so.
"""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from rahmc_core.targets.stan.syntax import Source, calls, dependence, replaced, words

_BLOCK = "generated quantities"
_PROBE = "rahmc_probe"


class Recorded(NamedTuple):
    code: str
    left_out: str | None = None


def may_be_incomplete(source: Source, parameters: Sequence[str], columns: Sequence[str]) -> bool:
    declares = source.declared("transformed parameters") or source.declared(_BLOCK)
    return bool(declares) and len(columns) == len(parameters)


def computable(source: Source, columns_of: Callable[[str], Sequence[str]]) -> Recorded:
    """For a program that `may_be_incomplete`. `columns_of` tries another."""

    def works(names: Collection[str]) -> bool:
        return _PROBE in columns_of(_with_only(source, names, f"real {_PROBE} = 0;"))

    generated = list(source.declared(_BLOCK))
    if works(generated):  # all of them are empty
        return Recorded(source.code)
    kept = [name for name in generated if works([name])]
    lost = [name for name in generated if name not in kept] if works(kept) else generated
    kept = [name for name in kept if name not in lost]
    if not works([]):
        lost += source.declared("transformed parameters")
    called: dict[bool, set[str]] = {True: set(), False: set()}
    for statement in source.statements(_BLOCK):
        is_lost = not statement.assigned.isdisjoint(lost)
        called[is_lost] |= {name.text for name, _ in calls(statement.tokens)}
    suspects = ", ".join(sorted(called[True] - called[False]))
    return Recorded(
        _with_only(source, kept),
        f"Stan's interpreter cannot compute {', '.join(lost)}, so the draws lack "
        f"{'it' if len(lost) == 1 else 'them'}. It lacks a function"
        f"{f' ({suspects})' if suspects else ''}, or the code fails at every point, as with an "
        "index out of range. Mend that, or compute the values from the draws."
        if lost
        else None,
    )


def _with_only(source: Source, names: Collection[str], more: str = "") -> str:
    """The program with just those statements of the block that lead to `names`."""
    if _BLOCK not in source.blocks:
        return f"{source.code}\n{_BLOCK} {{ {more} }}"
    statements = source.statements(_BLOCK)
    needed = dependence(statements)(names)
    dropped = {name for own in statements for name in own.assigned} - needed
    end = source.blocks[_BLOCK].end - 1
    edits = [(end, end, more)]
    for own in statements:
        if not (own.assigned & needed or own.tokens[0].text in ("break", "continue")):
            edits.append(replaced(own.tokens, "" if own.declarations else ";"))
        for head, *rest in own.controls:
            if head.text != "{" and words(tuple(rest)) & dropped:
                edits.append(replaced((head, *rest), "if (0)"))
    return source.edited(edits)
