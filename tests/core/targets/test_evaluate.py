"""A model's log density and gradient at one point."""

import json
import math

import pytest

from rahmc_core.spec.errors import SpecError
from rahmc_core.targets import build_model, evaluate
from tests.core.targets.expressions import target

MODEL = build_model(target("mu**2 - 3 * s", {"mu": {}, "s": {"lower": 0}}, {"v": "s**2"}))


def test_both_scales_are_reported():
    found = evaluate(MODEL, {"mu": 1, "s": 2})
    assert (found.log_density, found.gradient) == (-5, {"mu": 2, "s": -3})
    assert found.derived == pytest.approx({"v": 4})
    assert not found.includes_jacobian and not found.problems
    assert found.unconstrained.position == pytest.approx([1, math.log(2)])
    assert found.unconstrained.log_density == pytest.approx(-5 + math.log(2))
    assert found.unconstrained.gradient == pytest.approx([2, -5])


def test_what_is_not_finite_is_null_and_explained():
    model = build_model(target("log(x - 1) + sqrt(y)", {"x": {}, "y": {}}, {"far": "[x, 1 / x]"}))
    found = evaluate(model, {"x": 0, "y": 0})
    assert found.problems == ["the log density is nan", "the gradient is not finite for y"]
    strict = json.loads(json.dumps(found.model_dump(), allow_nan=False))
    assert (strict["log_density"], strict["gradient"]) == (None, {"x": -1, "y": None})
    assert strict["derived"] == {"far": [0, None]}


def test_a_parameter_with_no_freedom_may_be_left_out():
    parameters = {"x": {}, "e": {"shape": [0]}, "w": {"shape": [1], "constraint": "simplex"}}
    model = build_model(target("x + sum(e) + sum(w)", parameters))
    assert evaluate(model, {"x": 2}).log_density == 3


@pytest.mark.parametrize(
    ("point", "field", "words"),
    [
        ({"mu": 0}, "point", "add s"),
        ({"mu": 0, "s": -1}, "point.s", "above its bound"),
        ({"muu": 0, "s": 1}, "point.muu", "did you mean 'mu'?"),
        ({"mu": [0], "s": 1}, "point.mu", "give a number"),
    ],
)
def test_a_bad_point(point, field, words):
    with pytest.raises(SpecError) as caught:
        evaluate(MODEL, point)
    assert caught.value.field == field
    assert words in caught.value.message
