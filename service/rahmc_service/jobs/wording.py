"""Pydantic's errors as faults that name the field as the user wrote it, and the mend."""

import difflib
import json
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from pydantic import BaseModel, ValidationError

from rahmc_service.errors import Fault, Refusal

Json = dict[str, Any]
Path = list[str | int]

_MOST_FAULTS = 20
_EXPECTED = {
    "int": "a whole number, with no decimal point or quotes",
    "float": "a number, with no quotes",
    "finite": "a finite number",
    "bool": "true or false",
    "string": "text in quotes",
    "list": "a list",
    "tuple": "a list",
    "dict": "an object, as in {...}",
    "model": "an object, as in {...}",
}
# What other samplers call a job's fields.
_ELSEWHERE = {
    **dict.fromkeys(["tune", "num_warmup", "iter_warmup"], "`warmup`"),
    **dict.fromkeys(["num_samples", "iter_sampling"], "`draws`"),
    **dict.fromkeys(["initvals", "inits"], "`init`"),
    **dict.fromkeys(["target_accept", "adapt_delta"], "`sampler.target_accept`"),
    "num_chains": "`chains`",
    "random_seed": "`seed`",
}
_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}


def refusal(error: ValidationError, model: type[BaseModel], given: Any) -> Refusal:
    """`given` is what failed to become a `model`."""
    schema = _schema(model)
    faults: dict[Fault, None] = {}
    for found in _most_telling(error.errors(include_url=False)[: 5 * _MOST_FAULTS], given):
        path = found["path"]
        known = sorted(_names_at(schema, path[:-1], given))
        if found["type"].startswith("union_tag"):
            kinds = sorted(_kinds_at(schema, path, given))
            path, message = [*path, "kind"], f"must be one of {', '.join(kinds)}"
        else:
            message = describe(found, str(path[-1]) if path else "", known)
        field = ".".join(str(part)[:100] for part in path)
        if not field and found["type"] != "value_error":
            message = f"the body {message}"
        faults[field or None, message] = None
    first, *more = list(faults)[:_MOST_FAULTS]
    return Refusal(422, *first, *more)


def describe(found: Mapping[str, Any], name: str, known: Sequence[str]) -> str:
    """One error, about the field `name`, which stands among those `known`."""
    kind, context = found["type"], found.get("ctx", {})
    if kind == "missing":
        return "is missing: add it"
    if kind == "extra_forbidden":
        if name in _ELSEWHERE:
            return f"is not a known field: write {_ELSEWHERE[name]}"
        if near := difflib.get_close_matches(name[:100], known, n=1):
            return f"is not a known field: did you mean '{near[0]}'?"
        return "is not a known field: remove it" + f", or use {', '.join(known)}" * bool(known)
    if kind == "value_error":
        return found["msg"].removeprefix("Value error, ")
    given = _show(found["input"])
    for key, words in _BOUNDS.items():
        if key in context:
            return f"must be {words} {context[key]}, not {given}"
    expected = context.get("expected") or _EXPECTED.get(kind.partition("_")[0])
    if expected and kind.endswith(("_type", "_parsing", "_float", "_number", "literal_error")):
        return f"must be {expected}, not {given}"
    _, should, rest = found["msg"].partition(" should ")
    return f"must {rest.replace(' after validation', '')}" if should else found["msg"]


def _show(value: Any) -> str:
    if isinstance(value, dict | list):
        return "an object" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and value.bit_length() > 128:
        return "so large a number"
    return json.dumps(value[:40] if isinstance(value, str) else value, default=str)


def _most_telling(errors: Sequence[Any], given: Any) -> list[Json]:
    """A union reports once for each alternative: keep the one that got furthest."""
    found = [{**error, "path": _path(error, given)} for error in errors]
    inner = {tuple(each["path"][:n]) for each in found for n in range(len(each["path"]))}
    chosen: dict[tuple[str | int, ...], Json] = {}
    for each in found:
        path = tuple(each["path"])
        if not (path in inner and each["type"].endswith("_type")):
            chosen.setdefault(path, each)
    return list(chosen.values())


def _path(error: Mapping[str, Any], given: Any) -> Path:
    """Without the labels that pydantic adds for the alternatives of a union."""
    path: Path = []
    node, tagged = given, False
    for part in error["loc"]:
        if isinstance(node, dict) and not tagged and node.get("kind") == part:
            tagged = True
        elif (isinstance(node, dict) and part in node) or (
            isinstance(node, list) and isinstance(part, int) and part < len(node)
        ):
            path.append(part)
            node, tagged = node[part], False
    return [*path, error["loc"][-1]] if error["type"] == "missing" else path


@cache
def _schema(model: type[BaseModel]) -> Json:
    return model.model_json_schema()


def _alternatives(root: Json, schemas: Sequence[Any]) -> Iterator[Json]:
    for schema in schemas:
        if not isinstance(schema, dict):
            continue
        if "$ref" in schema:
            yield from _alternatives(root, [root["$defs"][schema["$ref"].rpartition("/")[2]]])
        elif choices := schema.get("anyOf") or schema.get("oneOf"):
            yield from _alternatives(root, choices)
        else:
            yield schema


def _kind(schema: Json) -> str | None:
    return schema.get("properties", {}).get("kind", {}).get("const")


def _schemas_at(root: Json, schemas: Sequence[Any], path: Path, node: Any) -> list[Json]:
    options = list(_alternatives(root, schemas))
    if isinstance(node, dict) and "kind" in node:
        options = [each for each in options if _kind(each) == node["kind"]] or options
    if not path:
        return options
    inner = [
        each.get("properties", {}).get(path[0])
        or each.get("additionalProperties")
        or each.get("items")
        for each in options
    ]
    return _schemas_at(root, inner, path[1:], node[path[0]])


def _names_at(root: Json, path: Path, given: Any) -> set[str]:
    options = _schemas_at(root, [root], path, given)
    return {name for each in options for name in each.get("properties", ())}


def _kinds_at(root: Json, path: Path, given: Any) -> set[str]:
    return {kind for each in _schemas_at(root, [root], path, given) if (kind := _kind(each))}
