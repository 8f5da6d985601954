"""The model that a Stan program describes. For workers only."""

import hashlib
import math
import zlib
from collections import Counter
from collections.abc import Mapping
from itertools import accumulate

import jax
import numpy as np

from rahmc_core.runtime.arrays import Vector, Vectors
from rahmc_core.runtime.cost import interpreted_cost
from rahmc_core.runtime.model import Data, Model, Values
from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.stan import StanTarget
from rahmc_core.targets import callbacks
from rahmc_core.targets.given import read_values
from rahmc_core.targets.stan import native
from rahmc_core.targets.stan.program import StanError, StanProgram
from rahmc_core.targets.stan.solvers import with_fewer_steps
from rahmc_core.targets.stan.trial import check_code, layout_of, shapes_of


def build_stan(target: StanTarget, limits: Limits) -> Model:
    check_code(target, limits)
    try:
        program = StanProgram(target.code, target.data)
    except StanError as error:
        raise SpecError(f"target.{error.args[0]}", error.args[1]) from None
    layout = layout_of(program.coordinates, program.parameters, program.columns, limits)
    shapes, width = shapes_of(program.columns), len(program.columns)
    columns = _slices({name: math.prod(shape) for name, shape in shapes.items()})
    counts = Counter(name.partition(".")[0] for name in program.coordinates)
    calls = _Calls(
        program,
        twin := _for_search(target),
        _slices({n: counts[n] for n in shapes_of(program.parameters)}),
    )

    def record(position: Vector, data: Data) -> dict[str, jax.Array]:
        row = callbacks.ask(data["record"], position, width)
        # Stan's first index changes fastest.
        return {name: row[columns[name]].reshape(shape[::-1]).T for name, shape in shapes.items()}

    data = {"addresses": program.addresses, "record": callbacks.register(calls)}
    return Model(
        key=f"stan {hashlib.sha256(layout.model_dump_json().encode()).hexdigest()}",
        layout=layout,
        data=data,
        search_data=data | {"addresses": twin.addresses} if twin else None,
        value_and_grad=lambda position, data: native.value_and_grad(data["addresses"], position),
        record=record,
        unconstrain=calls.unconstrain,
        spans=calls.spans,
        stated_cost=interpreted_cost(layout.dimension, target.data),
        vectorises=False,
        explain=calls.explain,
    )


def _for_search(target: StanTarget) -> StanProgram | None:
    """None where the twin is the same program, or gives up even at ordinary values."""
    try:
        code = with_fewer_steps(target.code)
        twin = StanProgram(code, target.data) if code else None
    except (StanError, IndexError):  # a user's own function has a solver's name
        return None
    return twin if twin and twin.first_allowed()[0] is not None else None


def _slices(sizes: Mapping[str, int]) -> dict[str, slice]:
    ends = zip(sizes, accumulate(sizes.values()), strict=True)
    return {name: slice(end - sizes[name], end) for name, end in ends}


class _Calls:
    def __init__(
        self, program: StanProgram, twin: StanProgram | None, spans: Mapping[str, slice]
    ) -> None:
        self._program, self.spans = program, spans
        self._twin = twin  # which must live as long as its address is in use

    def __call__(self, positions: Vectors) -> Vectors:
        """A position seeds its own generated quantities, so no cut of the work changes them."""
        rows = np.ascontiguousarray(positions)
        return np.array([self._program.constrain(row, zlib.crc32(row)) for row in rows])

    def explain(self, error: Exception) -> str:
        rejection = self._program.rejection(np.full(len(self._program.coordinates), 0.1))
        return f"{error}. At one point Stan says: {rejection}" if rejection else str(error)

    def unconstrain(self, values: Values, field: str) -> Vector:
        program, shapes = self._program, shapes_of(self._program.parameters)
        given = read_values(shapes, values, field)
        position = np.full(len(program.coordinates), np.nan)
        if not given:
            return position
        # Stan takes all parameters or none, so those left out get any value that it allows.
        row = program.constrain(np.full(len(position), 0.1), 0)
        columns = _slices({name: math.prod(shape) for name, shape in shapes.items()})
        for name, value in given.items():
            row[columns[name]] = value.T.ravel()
        try:
            whole = program.unconstrain(row)
        except ValueError as error:
            raise SpecError(
                field, f"is outside the parameters' support ({error}): move it"
            ) from None
        for name in given:
            position[self.spans[name]] = whole[self.spans[name]]
        return position
