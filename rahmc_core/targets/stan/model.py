"""The model that a Stan program describes. For workers only."""

import contextlib
import hashlib
import math
import zlib
from collections import Counter
from collections.abc import Callable, Mapping
from functools import cache
from itertools import accumulate

import jax
import numpy as np

from rahmc_core.runtime.arrays import Vector, Vectors
from rahmc_core.runtime.cost import interpreted_cost
from rahmc_core.runtime.model import Data, Model, Values
from rahmc_core.spec.base import JsonObject
from rahmc_core.spec.errors import SamplingError, SpecError
from rahmc_core.spec.limits import Limits
from rahmc_core.spec.stan import StanTarget
from rahmc_core.targets import callbacks
from rahmc_core.targets.given import read_values
from rahmc_core.targets.stan import native
from rahmc_core.targets.stan.data import complete
from rahmc_core.targets.stan.program import StanError, StanProgram, advice_on
from rahmc_core.targets.stan.quantities import computable, may_be_incomplete
from rahmc_core.targets.stan.solvers import count_solvers, with_fewer_steps
from rahmc_core.targets.stan.trial import check_code, layout_of, read, shapes_of

_LATER_BLOCKS = ("generated quantities", "transformed parameters")
_FEWEST_DRAWS = 20  # whose range shows where the mass is


def build_stan(target: StanTarget, limits: Limits) -> Model:
    check_code(target, limits)
    source = read(target)
    code, given = target.code, complete(source, target.data)

    def columns_of(code: str) -> list[str]:
        with contextlib.suppress(StanError):
            return StanProgram(code, given).columns
        return []

    try:
        program = StanProgram(code, given)
        if may_be_incomplete(source, program.parameters, program.columns):
            program = StanProgram(code := computable(source, columns_of).code, given)
    except StanError as error:
        raise SpecError(f"target.{error.args[0]}", error.args[1]) from None
    layout = layout_of(program.coordinates, program.parameters, program.columns, limits)
    shapes, width = shapes_of(program.columns), len(program.columns)
    columns = _slices({name: math.prod(shape) for name, shape in shapes.items()})
    counts = Counter(name.partition(".")[0] for name in program.coordinates)

    @cache
    def without(*blocks: str) -> StanProgram:
        return StanProgram(source.edited(source.emptied("model", *blocks)), given)

    calls = _Calls(
        program,
        twin := _for_search(code, given),
        without,
        _slices({n: counts[n] for n in shapes_of(program.parameters)}),
    )

    def record(position: Vector, data: Data) -> dict[str, jax.Array]:
        row = callbacks.ask(data["record"], position, width)
        # Stan's first index changes fastest.
        return {name: row[columns[name]].reshape(shape[::-1]).T for name, shape in shapes.items()}

    data = {"addresses": program.addresses, "record": callbacks.register(calls)}
    return Model(
        key=f"stan, 3 addresses {hashlib.sha256(layout.model_dump_json().encode()).hexdigest()}",
        layout=layout,
        data=data,
        search_data=data | {"addresses": twin.addresses} if twin else None,
        value_and_grad=lambda position, data: native.value_and_grad(data["addresses"], position),
        record=record,
        unconstrain=calls.unconstrain,
        spans=calls.spans,
        stated_cost=interpreted_cost(layout.dimension, given, *count_solvers(code)),
        vectorises=False,
        explain=calls.explain,
        check_draws=calls.check_draws,
    )


def _for_search(written: str, data: JsonObject) -> StanProgram | None:
    """None where the twin is the same program, or gives up even at ordinary values."""
    try:
        code = with_fewer_steps(written)
        twin = StanProgram(code, data) if code else None
    except (StanError, IndexError):  # a user's own function has a solver's name
        return None
    return twin if twin and twin.first_allowed()[0] is not None else None


def _slices(sizes: Mapping[str, int]) -> dict[str, slice]:
    ends = zip(sizes, accumulate(sizes.values()), strict=True)
    return {name: slice(end - sizes[name], end) for name, end in ends}


class _Calls:
    def __init__(
        self,
        program: StanProgram,
        twin: StanProgram | None,
        without: Callable[..., StanProgram],
        spans: Mapping[str, slice],
    ) -> None:
        self._program, self._without, self.spans = program, without, spans
        self._twin = twin  # which must live as long as its address is in use
        self._draws, self._corners = 0, np.empty((0, len(program.coordinates)))

    def __call__(self, positions: Vectors) -> Vectors:
        """A position seeds its own generated quantities, so no cut of the work changes them."""
        rows = np.ascontiguousarray(positions)
        return np.array([self._columns(row, zlib.crc32(row)) for row in rows])

    def _columns(self, position: np.ndarray, seed: int) -> np.ndarray:
        """Those of a block that fails are NaN, as are those of the blocks after it."""
        row = np.full(len(self._program.columns), np.nan)
        for count in range(len(_LATER_BLOCKS) + 1):
            program = self._without(*_LATER_BLOCKS[:count]) if count else self._program
            if (values := program.constrain(position, seed)) is not None:
                row[: len(values)] = values
                break
        return row

    def check_draws(self, positions: Vectors) -> None:
        """An index out of range is no zero of the density, so it must not cut off any of its mass.

        The search and long trajectories go where Stan's own samplers never would. A fault that is
        far from the draws is therefore let pass.
        """
        self._draws += len(positions)
        self._corners = np.concatenate([self._corners, positions])
        if self._draws < _FEWEST_DRAWS:
            return
        self._corners = np.array([self._corners.min(axis=0), self._corners.max(axis=0)])
        lowest, highest = self._corners
        reach = (highest - lowest) / 2
        for position, fault in list(self._program.faults):
            if ((lowest - reach <= position) & (position <= highest + reach)).all():
                raise SamplingError(f"The Stan program {advice_on(fault)}.")

    def explain(self, error: Exception) -> str:
        rejection = self._program.at(np.full(len(self._program.coordinates), 0.1))[2]
        return f"{error}. At one point Stan says: {rejection}" if rejection else str(error)

    def unconstrain(self, values: Values, field: str) -> Vector:
        program, shapes = self._program, shapes_of(self._program.parameters)
        given = read_values(shapes, values, field)
        position = np.full(len(program.coordinates), np.nan)
        if not given:
            return position
        # Stan takes all parameters or none, so those left out get any value that it allows.
        row = self._columns(np.full(len(position), 0.1), 0)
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
