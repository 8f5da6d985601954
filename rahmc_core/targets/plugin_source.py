"""Finding and loading the code that the operator listed."""

import hashlib
import importlib
import importlib.util
import sys
from collections.abc import Mapping
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.hints import listing, nearest

# By name: "module:function", "/path/file.py:function", or the thing itself.
Plugins = Mapping[str, object]


def check_listed(name: str, plugins: Plugins) -> None:
    if name not in plugins:
        near = nearest(name, plugins)
        mend = f"did you mean '{near}'?" if near else f"it has {listing(plugins) or 'none'}."
        raise SpecError(
            "target.name",
            f"this service has no plugin named {name!r}: {mend} Its operator can add one "
            "with `rahmc serve --plugin NAME=module:function`",
        )


def load_plugin(name: str, plugins: Plugins) -> Any:
    if not isinstance(source := plugins[name], str):
        return source
    place, _, attribute = source.rpartition(":")
    try:
        if not place:
            raise ValueError("write module:function or /path/file.py:function")
        found: Any = (
            _import_file(place) if place.endswith(".py") else importlib.import_module(place)
        )
        for part in attribute.split("."):
            found = getattr(found, part)
        if not (callable(found) or isinstance(found, Mapping)):
            raise TypeError(f"'{attribute}' is not a function")
    except (Exception, SystemExit) as error:
        raise SpecError(
            "target.name",
            f"plugin '{name}' could not be loaded from {source}: {type(error).__name__}: {error}",
        ) from error
    return found


class _UncachedLoader(SourceFileLoader):
    """Cached bytecode goes by size and whole seconds, so it can miss a quick edit."""

    def path_stats(self, path: str) -> Mapping[str, float]:
        raise OSError("no bytecode is kept")


def _import_file(place: str) -> ModuleType:
    path = Path(place).expanduser().resolve()
    # Named by path and content, so that it hides no module and an edited file is read afresh.
    source = path.read_bytes()
    name = f"rahmc_plugin_{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name in sys.modules:
        return sys.modules[name]
    loader = _UncachedLoader(name, str(path))
    spec = importlib.util.spec_from_file_location(name, path, loader=loader)
    assert spec
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # for the files beside it
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    try:
        loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module
