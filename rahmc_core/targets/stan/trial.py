"""A program's layout. Finding it runs the program, so that is done in a process under limits."""

import contextlib
import importlib.util
import json
import math
import re
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence

import numpy as np

from rahmc_core.spec.base import JsonObject
from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.hints import over_limit
from rahmc_core.spec.layout import Layout, Variable
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.normalisation import Normalisation
from rahmc_core.spec.stan import StanTarget
from rahmc_core.targets.stan import program
from rahmc_core.targets.stan.audit import Audit, Measured
from rahmc_core.targets.stan.data import complete
from rahmc_core.targets.stan.priors import Doubt
from rahmc_core.targets.stan.quantities import computable, may_be_incomplete
from rahmc_core.targets.stan.syntax import Source, Unreadable

# Where CPU time cannot be limited, the clock does it. It allows for a machine that is this busy.
_WALL_CLOCK_FACTOR = 10


class _Trial:
    """A process that runs programs. `ask` raises SpecError for one that fails, or that ends it."""

    def __init__(self, child: "subprocess.Popen[bytes]", limits: Limits) -> None:
        self._child, self._limits = child, limits

    def ask(self, **request: object) -> JsonObject:
        assert self._child.stdin and self._child.stdout
        with contextlib.suppress(OSError):
            self._child.stdin.write(json.dumps(request).encode() + b"\n")
            self._child.stdin.flush()
        line = self._child.stdout.readline()
        reply: JsonObject = json.loads(line) if line.endswith(b"\n") else {"error": ("code", "")}
        if "error" not in reply:
            return reply
        field, message = reply["error"]
        raise SpecError(
            f"target.{field}",
            message
            or "did not give one gradient within the limits max_stan_seconds = "
            f"{self._limits.max_stan_seconds} and max_stan_bytes = "
            f"{self._limits.max_stan_bytes:,}: look for a loop or a recursion with no end, or for "
            "a huge array",
        )

    def measure(self, code: str, spread: float, dimension: int) -> Measured:
        found = self.ask(do="measure", code=code, spread=spread, dimension=dimension)
        slopes = {name: np.array(rows) for name, rows in found["slopes"].items()}
        return Measured(np.array(found["values"]), found["rejections"], slopes)


@contextlib.contextmanager
def _trial(limits: Limits) -> Iterator[_Trial]:
    most = [str(limits.max_stan_bytes), str(limits.max_stan_seconds)]
    command, pipe = [sys.executable, "-P", program.__file__, *most], subprocess.PIPE
    child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)
    watch = threading.Timer(_WALL_CLOCK_FACTOR * limits.max_stan_seconds, child.kill)
    watch.daemon = True
    watch.start()
    try:
        yield _Trial(child, limits)
    finally:
        watch.cancel()
        child.kill()
        child.communicate()


def inspect_stan(target: StanTarget, limits: Limits) -> Layout:
    check_code(target, limits)
    with _trial(limits) as trial:
        trial.ask(do="compile", code=target.code)
        source = read(target)
        trial.ask(do="keep", data=(data := complete(source, target.data)))
        found, left_out = trial.ask(do="describe", code=target.code), None
        if may_be_incomplete(source, found["parameters"], found["columns"]):

            def columns_of(code: str) -> list[str]:
                with contextlib.suppress(SpecError):
                    return list(trial.ask(do="describe", code=code)["columns"])
                return []

            code, left_out = computable(source, columns_of)
            found = trial.ask(do="describe", code=code)
        layout = layout_of(found["coordinates"], found["parameters"], found["columns"], limits)
        facts = _audited(trial, source, data, shapes_of(found["parameters"]), layout.dimension)
    return layout.model_copy(update=facts | {"left_out": left_out})


def _audited(
    trial: _Trial, source: Source, data: JsonObject, shapes: dict[str, tuple[int, ...]], size: int
) -> JsonObject:
    """A program that runs is never refused because its twins do not."""

    def measure(code: str, spread: float) -> Measured:
        try:
            return trial.measure(code, spread, size)
        except SpecError as error:
            raise Doubt(
                "The program's constants could not be checked "
                f"({error.message.strip().splitlines()[-1][:200]}). Check them yourself."
            ) from None

    try:
        written = measure(source.code, 1)
    except Doubt as doubt:
        return {"normalisation": Normalisation(doubt=str(doubt))}
    if fault := next(
        (own for own in written.rejections if program.is_fault(own, source.code)), None
    ):
        raise SpecError("target.code", program.advice_on(fault))
    audit = Audit(source, data, shapes, measure)
    return {"normalisation": audit.normalisation(written), "observations": audit.observations}


def read(target: StanTarget) -> Source:
    """Of a program that Stan has accepted."""
    try:
        return Source(target.code)
    except Unreadable:
        raise SpecError(
            "target.code", "is nested too deeply: give some of its parts names"
        ) from None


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
