"""What to say of a name that an expression uses, and that neither its target nor a file has."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from typing import Any

from rahmc_client.targets import own_names
from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.hints import nearest
from rahmc_core.spec.limits import Limits
from rahmc_service.datafiles.errors import FaultyExpressionError, listed, quoted

_MOST_CANDIDATES = 1000


def refuse_unknown(
    target: Mapping[str, Any], lacking: Collection[str], filename: str, found: list[str]
) -> None:
    """Raises at the first use of a `lacking` name, or at a syntax error before it.

    Text that is no expression can look like a name. That is left to the job's own validation.
    """
    from rahmc_core.targets.expression.syntax import Expression  # its package loads JAX

    own = sorted(own_names(target) | set(target.get("data") or ()))
    unknown = {unicodedata.normalize("NFKC", name) for name in lacking}  # as Python reads them
    try:
        for field, text in _texts(target).items():
            expression = Expression(field, text, Limits())
            for use in expression.names():
                if use.id in unknown:
                    raise expression.error(use, _unknown(use.id, own, filename, found))
    except SpecError as error:
        raise FaultyExpressionError(error.message, error.field) from None


def misused_names(target: Mapping[str, Any]) -> set[str]:
    """Those before a dot or a bracket that calls, which no data can be."""
    from rahmc_core.targets.expression.vocabulary import FUNCTIONS

    code = re.sub(r"#.*", "", "\n".join(_texts(target).values()))
    return set(re.findall(r"(?<!\w)(\w++)\s*+[.(]", code)) - FUNCTIONS.keys()


def _texts(target: Mapping[str, Any]) -> dict[str, str]:
    derived = target.get("derived")
    named = derived.items() if isinstance(derived, dict) else ()
    texts = {f"target.derived.{name[:100]}": text for name, text in named}
    texts |= {f"target.{part}": target.get(part) for part in ("log_density", "log_likelihood")}
    return {field: text for field, text in texts.items() if isinstance(text, str) and text}


def _unknown(name: str, own: list[str], filename: str, found: list[str]) -> str:
    near = nearest(name, [*found[:_MOST_CANDIDATES], *own[:_MOST_CANDIDATES]])
    if near in own:
        return f"unknown name {quoted(name)}: did you mean {quoted(near)}?"
    return (
        f"unknown name {quoted(name)}: it is not a parameter or a derived value, and {filename} "
        f"has no {quoted(name)}; it has {listed(found)}."
    ) + f" Did you mean {quoted(near)}?" * bool(near)
