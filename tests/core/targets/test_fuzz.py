"""Any text gives a SpecError, or a model that traces with the shapes that were promised."""

import jax
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.limits import Limits
from rahmc_core.targets import build_model
from rahmc_core.targets.expression import vocabulary
from tests.core.targets.expressions import target

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::SyntaxWarning")

PARAMETERS = {"x": {}, "v": {"shape": [2]}, "a": {"shape": [2, 2]}, "e": {"shape": [0]}}
DATA = {"k": [1, 0], "m": [[2.0, 0.5], [0.5, 1.0]], "b": [True, False], "z": {"shape": [0, 0]}}
ATOMS = [*PARAMETERS, *DATA, "0", "1", "-1", "2", "0.5", "1e308", "10**20", "inf", "[]", "None"]
OPERATORS = [*"+-*/@&|<^%", "**", "==", ">="]
MARKS = [*"()[]{},:.=#'\"\\\n\t\x0c\0~", "...", "lambda", "if", "axis=", "θ", "\ud800", "f'"]

fuzz = settings(
    max_examples=300,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)


def random_expression(random, depth):
    def part():
        return random_expression(random, depth - random.randint(1, 2))

    def parts(count):
        return ", ".join(part() for _ in range(count))

    kind = random.random() if depth > 0 else 1
    if kind < 0.45:
        name = random.choice(list(vocabulary.FUNCTIONS))
        roles = vocabulary.signature(name).parameters.values()
        arguments = parts(sum(role.default is role.empty for role in roles))
        options = [role.name for role in roles if role.default is not role.empty]
        value = random.choice(["0", "-1", "1", "None", "(1, 0)", "()", "x"])
        extra = f", {random.choice(options)}={value}" if options and random.random() < 0.5 else ""
        return f"{name}({arguments}{extra})"
    if kind < 0.65:
        return f"({part()} {random.choice(OPERATORS)} {random.choice(['', '-', '~'])}{part()})"
    if kind < 0.8:
        items = [":", "::-1", "None", "...", f"{part()}:", part(), part(), f"argmax({part()})"]
        return f"{part()}[{', '.join(random.choices(items, k=random.randint(1, 3)))}]"
    if kind < 0.9:
        return f"[{parts(random.randint(1, 2))}]"
    return random.choice(ATOMS[: random.choice([3, 8, len(ATOMS)])])


def check(text):
    try:
        spec = target("sum(result)", PARAMETERS, {"result": text}, **DATA)
        model = build_model(spec, Limits(max_array_elements=10_000))
    except SpecError as error:
        assert error.field == "target.derived.result"
        assert error.message.isprintable()
        return
    position = np.zeros(model.layout.dimension)
    (value, gradient), recorded = jax.eval_shape(
        lambda *args: (model.value_and_grad(*args), model.record(*args)), position, model.data
    )
    assert (value.shape, value.dtype, gradient.shape) == ((), float, position.shape)
    assert recorded["result"].shape == model.layout.variables[-1].shape


@fuzz
@given(st.lists(st.sampled_from([*ATOMS, *OPERATORS, *MARKS, " ", "sum"]) | st.text(max_size=2)))
def test_any_text(pieces):
    check("".join(pieces))


@fuzz
@given(st.randoms(use_true_random=True))
def test_well_formed_expressions(random):
    check(random_expression(random, random.randint(1, 4)))
