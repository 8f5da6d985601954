"""Job files: JSON, YAML or TOML."""

import re
import tomllib
from pathlib import PurePath
from typing import Any

import yaml

from rahmc_service.datafiles.errors import FileError, quoted
from rahmc_service.datafiles.text import decode, parse_json

# PyYAML is slow, and its aliases let a short file stand for an enormous one.
_MAX_YAML_LENGTH = 2_000_000
_MAX_YAML_EXPANSION = 10_000_000
_LOOKS_LIKE_TOML = re.compile(r"^(\[[\w.]+\]|[\w.]+ *=)", re.MULTILINE)
_INTEGER = re.compile(r"[-+]?[0-9][0-9_]*")
_FLOAT = re.compile(r"[-+]?([0-9][0-9_]*(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?")
_WORDS: dict[str, Any] = {
    **dict.fromkeys(["", "~", "null"]),
    **dict.fromkeys(["true", "yes", "on"], True),
    **dict.fromkeys(["false", "no", "off"], False),
    **{word: float(word.replace(".", "")) for word in [".inf", "+.inf", "-.inf", ".nan"]},
}


def parse_job(content: bytes, filename: str) -> dict[str, Any]:
    # Text copied from a web page or a document comes with no-break spaces.
    text = decode(content).replace("\u00a0", " ")
    suffix = PurePath(filename).suffix.lower()
    if suffix not in (".json", ".yaml", ".yml", ".toml"):
        suffix = _guess_suffix(text)
    job = {".json": parse_json, ".toml": _parse_toml}.get(suffix, _parse_yaml)(text)
    if not isinstance(job, dict):
        raise FileError("is not a job: it must hold fields by name, such as `target` and `draws`")
    return {"target": job} if "kind" in job and "target" not in job else job


def _guess_suffix(text: str) -> str:
    if text.lstrip().startswith("{"):
        return ".json"
    return ".toml" if _LOOKS_LIKE_TOML.search(text) else ".yaml"


def _parse_toml(text: str) -> Any:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise FileError(f"is not valid TOML: {error}") from None


def _parse_yaml(text: str) -> Any:
    if len(text) > _MAX_YAML_LENGTH:
        raise FileError(
            f"is over {_MAX_YAML_LENGTH} characters of YAML: move the data to a data file"
        )
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f" at line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        fault = ", ".join(filter(None, [error.context, error.problem]))
        if mark and text[mark.index : mark.index + 1] == "\t":
            fault = "use spaces instead of tabs"
        raise FileError(f"is not valid YAML{place}: {fault}") from None
    except yaml.YAMLError as error:
        raise FileError(f"is not valid YAML: {str(error).splitlines()[0]}") from None
    return root and _YamlValues().build(root)


class _YamlValues:
    """Builds only what JSON has, and reads numbers as YAML 1.2 does.

    PyYAML would take `1e-3` for text, `010` for eight and a parameter named `on` for True.
    """

    def __init__(self) -> None:
        self._size = 0

    def build(self, node: yaml.Node) -> Any:
        self._size += 4 + len(node.value)
        if self._size > _MAX_YAML_EXPANSION:
            raise FileError("repeats too much through YAML aliases: write the values out")
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item) for item in node.value]
        if isinstance(node, yaml.ScalarNode):
            return node.value if node.style else _scalar(node.value)
        return self._mapping(node)

    def _mapping(self, node: yaml.Node) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, item in node.value:
            line, value = key.start_mark.line + 1, self.build(item)
            if not isinstance(key, yaml.ScalarNode):
                raise FileError(f"line {line} has a list or a mapping where a name should be")
            if key.value in own:
                raise FileError(f"gives {quoted(key.value)} again at line {line}: keep one")
            sources = value if isinstance(value, list) else [value]
            if key.value == "<<" and all(isinstance(source, dict) for source in sources):
                for source in reversed(sources):
                    merged.update(source)
            else:
                own[key.value] = value
        return merged | own


def _scalar(text: str) -> Any:
    if _INTEGER.fullmatch(text):
        return int(text.replace("_", ""))
    if _FLOAT.fullmatch(text):
        return float(text.replace("_", ""))
    return _WORDS.get(text.lower(), text)
