"""A program's layout. Finding it runs the program, so that is done in a process under limits."""

import importlib.util
import json
import math
import re
import subprocess
import sys
from collections.abc import Sequence

from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.hints import over_limit
from rahmc_core.spec.layout import Layout, Variable
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.stan import StanTarget
from rahmc_core.targets.stan import program


def inspect_stan(target: StanTarget, limits: Limits) -> Layout:
    check_code(target, limits)
    most = {"bytes": limits.max_stan_bytes, "seconds": limits.max_stan_seconds}
    request = json.dumps({"code": target.code, "data": target.data} | most).encode()
    command = [sys.executable, "-P", program.__file__]
    ended = subprocess.run(
        command, input=request, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, check=False
    )
    found = json.loads(ended.stdout) if ended.returncode == 0 else {"error": ("code", "")}
    if "error" not in found:
        return layout_of(found["coordinates"], found["parameters"], found["columns"], limits)
    field, message = found["error"]
    if message and "alloc" not in message:
        raise SpecError(f"target.{field}", message)
    raise SpecError(
        "target.code",
        f"did not give one gradient within the limits max_stan_seconds = {most['seconds']} and "
        f"max_stan_bytes = {most['bytes']:,}: look for a loop or a recursion with no end, or for "
        "a huge array",
    )


def check_code(target: StanTarget, limits: Limits) -> None:
    if importlib.util.find_spec("stanli") is None:
        raise SpecError("target.kind", "Stan is not installed here: pip install 'rahmc[stan]'")
    if len(target.code) > limits.max_expression_length:
        what = f"has {len(target.code):,} characters"
        limit = "max_expression_length"
        raise SpecError("target.code", over_limit(what, limit, limits.max_expression_length))
    if found := re.search(r"#\s*include|\x00", target.code):
        line = target.code.count("\n", 0, found.start()) + 1
        mend = "paste in what `#include` names, as no file is read"
        raise SpecError(
            "target.code", f"line {line}: {mend if found[0] != chr(0) else 'has a NUL'}"
        )


def layout_of(
    coordinates: Sequence[str], parameters: Sequence[str], columns: Sequence[str], limits: Limits
) -> Layout:
    if not coordinates:
        raise SpecError("target.code", "has no parameter, so there is nothing to sample")
    if len(coordinates) > limits.max_dimension:
        what = f"has {len(coordinates):,} coordinates"
        raise SpecError("target.code", over_limit(what, "max_dimension", limits.max_dimension))
    sampled = shapes_of(parameters)
    variables = [
        Variable(name=name, shape=shape, role="parameter" if name in sampled else "derived")
        for name, shape in shapes_of(columns).items()
    ]
    if sum(math.prod(variable.shape) for variable in variables) != len(columns):
        raise SpecError("target.code", "records a tuple or a complex number: record its parts")
    return Layout(dimension=len(coordinates), variables=variables)


def shapes_of(columns: Sequence[str]) -> dict[str, tuple[int, ...]]:
    """A variable's last column, such as `theta.2.3`, has the largest indices."""
    parts = (column.split(".") for column in columns)
    return {name: tuple(int(at) for at in indices if at.isdigit()) for name, *indices in parts}
