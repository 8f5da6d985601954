"""The user's own Python file as a job. It runs here, with their rights, as any script would."""

import contextlib
import inspect
import runpy
import sys
import traceback
from collections.abc import Callable, Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import rahmc_client
from rahmc_client.likelihood import Likelihood
from rahmc_client.targets import plain_target
from rahmc_service.cli.exits import CommandError

Json = dict[str, Any]

_USUAL_NAMES = ("job", "target", "model", "log_density")


class Plugin(NamedTuple):
    """A function in the file, which the service that `rahmc run` starts is told to list."""

    name: str
    path: Path
    # The arguments that are not parameters; None if the function takes any keyword.
    data_names: set[str] | None
    required: set[str]

    @property
    def option(self) -> str:
        return f"{self.name}={self.path.resolve()}:{self.name}"

    def check_given(self, data: Collection[str]) -> None:
        if lacking := sorted(self.required - set(data)):
            raise CommandError(
                f"{self.path}: {self.name} takes `{lacking[0]}`, which is not in `parameters`, "
                "in `data` or in a --data file. It is called with each of those as a keyword"
            )


def load_script(path: Path, name: str) -> tuple[Json, Plugin | None]:
    defined = _execute(path)
    name = name or _choose(path, defined)
    if name not in defined:
        raise CommandError(f"{path} defines no `{name}`")
    chosen = defined[name]
    if isinstance(chosen, Mapping):
        job = dict(chosen) if "target" in chosen else {"target": chosen}
        if isinstance(job["target"], Likelihood):
            return job | {"target": job["target"] | {"name": name}}, Plugin(name, path, None, set())
        return job | {"target": plain_target(job["target"])}, None
    if _is_pymc_model(chosen):
        return {"target": rahmc_client.from_pymc(chosen)}, None
    if callable(chosen) and isinstance(defined.get("parameters"), Mapping):
        return _as_plugin(path, name, chosen, defined)
    raise _nothing_to_sample(path)


def _execute(path: Path) -> Json:
    path.open("rb").close()
    sys.path.insert(0, str(path.resolve().parent))
    try:
        # What the file prints must not end up in the command's JSON.
        with contextlib.redirect_stdout(sys.stderr):
            return runpy.run_path(str(path), run_name=path.stem.replace("__main__", "script"))
    except SyntaxError as error:
        raise CommandError(f"{error.filename}, line {error.lineno}: {error.msg}") from None
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [f", line {frame.lineno}" for frame in frames if frame.filename == str(path)]
        place = f"{path}{lines[-1] if lines else ''}"
        raise CommandError(f"{place}: {type(error).__name__}: {error}") from None
    finally:
        sys.path.remove(str(path.resolve().parent))


def _choose(path: Path, defined: Json) -> str:
    """By the usual name; or else the only model, or the only function."""
    for name in _USUAL_NAMES:
        value = defined.get(name)
        if isinstance(value, Mapping) or _is_pymc_model(value) or callable(value):
            return name
    candidates = [name for name, value in defined.items() if _is_pymc_model(value)] or [
        name
        for name, value in defined.items()
        if inspect.isfunction(value) and value.__code__.co_filename == str(path)
        if not name.startswith("_") and "parameters" in defined
    ]
    if len(candidates) > 1:
        raise CommandError(
            f"{path} defines {', '.join(candidates)}: choose one, as in {path}:{candidates[0]}"
        )
    if not candidates:
        raise _nothing_to_sample(path)
    return candidates[0]


def _is_pymc_model(value: Any) -> bool:
    return "pymc" in sys.modules and isinstance(value, sys.modules["pymc"].Model)


def _as_plugin(
    path: Path, name: str, function: Callable[..., Any], defined: Json
) -> tuple[Json, Plugin]:
    parameters = defined["parameters"]
    arguments = inspect.signature(function).parameters.values()
    named = [each for each in arguments if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]
    others = [each for each in named if each.name not in parameters]
    takes_any = any(each.kind == each.VAR_KEYWORD for each in arguments)
    plugin = Plugin(
        name,
        path,
        data_names=None if takes_any else {each.name for each in others},
        required={each.name for each in others if each.default is each.empty},
    )
    given: Any = defined.get("data") if hasattr(defined.get("data"), "items") else {}
    wanted = plugin.data_names
    data = {key: value for key, value in given.items() if wanted is None or key in wanted}
    target = {"kind": "plugin", "name": name, "parameters": parameters, "data": data}
    return {"target": target}, plugin


def _nothing_to_sample(path: Path) -> CommandError:
    return CommandError(
        f"{path} defines nothing to sample. Define one of:\n"
        "- `target` or `job`, made with rahmc (expression, from_likelihood, from_numpyro, ...)\n"
        "- `model`, a PyMC model\n"
        "- `log_density`, a function that returns the log density, alone or with its gradient, "
        'and a dict `parameters` such as {"mu": {}, "sigma": {"lower": 0}}'
    )
