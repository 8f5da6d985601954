"""Names, derived quantities and the layout of the text."""

import numpy as np
import pytest

from rahmc_core.targets import build_model, evaluate, inspect_target
from tests.core.targets.expressions import target, value_and_gradient


def test_derived_names_come_in_any_order_and_hidden_ones_are_not_recorded():
    derived = {"c": "_b + a", "_b": "2 * a", "a": "x + [1, 2]", "one": "1.0"}
    model = build_model(target("sum(c)", derived=derived))
    assert [(v.name, v.shape, v.role) for v in model.layout.variables] == [
        ("x", (), "parameter"),
        ("c", (2,), "derived"),
        ("a", (2,), "derived"),
        ("one", (), "derived"),
    ]
    assert evaluate(model, {"x": 1}).derived == {"c": [6, 9], "a": [2, 3], "one": 1}


def test_a_name_hides_a_function_or_constant_only_where_it_is_not_called():
    values = {"mean": [1.0, 3.0], "pi": 5.0, "lambda": 7.0, "\N{MICRO SIGN}": 11.0}
    text = "mean(mean) * pi * lambda * \N{MICRO SIGN} * sum(sum)"
    assert value_and_gradient(text, values, sum=[6, 7])[0] == 2 * 5 * 7 * 11 * 13


def test_text_may_span_lines_and_hold_comments():
    text = "\n   x  # the first (term\r\n\t+ 2 * x\n- sum([\n  x, 1,\n])  # the end"
    assert value_and_gradient(text, {"x": 4.0})[0] == 7


def test_empty_data_and_parameters_add_nothing():
    text = "sum(normal_logpdf(y, X @ b, 1)) + sum(a[g]) + sum(W @ b) + sum(b)"
    values = {"a": np.zeros(0), "b": [1.0, 2.0]}
    value, gradient = value_and_gradient(text, values, y=[], X=[], g=[], W={"shape": [0, 2]})
    assert (value, gradient["b"].tolist()) == (3, [1, 1])


@pytest.mark.parametrize(
    ("text", "derived"),
    [
        (" + ".join(["x"] * 1500), {}),
        (f"sum([{', '.join(['x'] * 10_000)}])", {}),
        ("d0", {f"d{i}": f"d{i + 1} + d{i + 1}" for i in range(1500)} | {"d1500": "x"}),
        ("exp(" * 190 + "x" + ")" * 190, {}),
    ],
    ids=["long_sum", "long_list", "long_chain", "deep"],
)
def test_generated_models_fit(text, derived):
    assert inspect_target(target(text, derived=derived)).dimension == 1
