"""A mistake is reported with its field, its position and a likely mend."""

import pytest
from pydantic import ValidationError

from rahmc_core.spec.limits import Limits
from rahmc_core.targets import inspect_target
from tests.core.targets.expressions import refusal, target

PARAMETERS = {"x": {}, "v": {"shape": [3]}}
DATA = {"sigma": 1, "y": [1, 2], "m": [[1, 2], [2, 1]], "my col": [0.5]}


@pytest.mark.parametrize(
    ("text", "column", "mend"),
    [
        ("normal_logpdf(x, 0, sigm)", 21, "did you mean 'sigma'?"),
        ("x + my_col", 5, "rename 'my col'"),
        ("x + qqq", 5, "add it to `parameters`"),
        ("-(x)^2", 5, "write **"),
        ("x + v**2 + x", 5, "put sum(...) around it"),
        ("sum(v + y)", 7, "shapes [3] and [2] do not broadcast"),
        ("v @ y", 3, "3 is not 2"),
        ("x // 2", 3, "floor(a / b)"),
        ("normal(x, 0, 1)", 1, "normal_logpdf(x, loc, scale)"),
        ("x + poisson_lpmf(1, x)", 5, "poisson_logpmf(k, rate)"),
        ("logsumexpp(v)", 1, "did you mean logsumexp("),
        ("normal_logpdf(x, 0)", 1, "normal_logpdf(x, loc, scale)"),
        ("np.exp(x)", 1, "write exp(x)"),
        ("sum(m.T)", 5, "transpose("),
        ("max(x, 0)", 1, "maximum(x, y)"),
        ("logsumexp(x, x)", 1, "logaddexp(x, y)"),
        ("sum(v, axis=1)", 1, "there is no axis 1"),
        ("stack(v, v)", 1, "one list"),
        ("v(0)", 1, "v[i] to index"),
        ("2 (x + 1)", 1, "operator missing"),
        ("2x", 1, "2 * x"),
        ("x if x > 0 else 0", 1, "where(condition, a, b)"),
        ("x > 0 and x < 1", 1, "write & for 'and'"),
        ("x > 0 & x < 1", 1, "(a > 0) & (b > 0)"),
        ("sum(i for i in v)", 4, "no loops"),
        ("x ~ normal(0, 1)", 1, "no ~ statements"),
        ("0,5 * x", 3, "decimals with a point"),
        ("exp(x", 4, "never closed"),
        ("x) + (x", 2, "no opening bracket"),
        ("x +", 4, "ends too soon"),
        ("x + 'y'", 5, "without quotes"),
        ("x + 1j", 5, "no complex numbers"),
        ("__import__('math')", 1, "no function '__import__'"),
        ("x.__class__", 1, "no dots"),
        ("multi_normal_logpdf(v[:2], 0, m)", 1, "positive definite"),
        ("multi_normal_logpdf(v, 0, sigma)", 1, "diag(v)"),
        ("sum(categorical_logpmf(y, softmax(v[:2])))", 5, "subtract 1"),
        ("x + sum(bernoulli_logit_logpmf(y, x))", 9, "entry [1] of k is 2, but must be 0 or 1"),
        ("sum(poisson_logpmf(y / 2, x))", 5, "entry [0] of k is 0.5, but must be a whole"),
        ("sum(binomial_logpmf(y, 1, x))", 5, "entry [1] of k is 2, but must be at most n"),
        ("sum(lognormal_logpdf(y - 1, x, 1))", 5, "entry [0] of x is 0, but must be above 0"),
        ("normal_logpdf(x, 0, -sigma) - x", 1, "scale is -1, but must be above 0"),
        ("dirichlet_logpdf(y, x)", 1, "sum to 1"),
        ("uniform_logpdf(x, 1, 0)", 1, "below upper"),
    ],
)
def test_position_and_mend(text, column, mend):
    error = refusal(text, PARAMETERS, **DATA)
    assert error.field == "target.log_density"
    assert f"at column {column} of" in error.message
    assert mend in error.message


@pytest.mark.parametrize(
    "text",
    [
        "sum(logaddexp(uniform_logpdf(y, 0, 1.5), normal_logpdf(y, x, 1)))",
        "sum(where(y > 1, lognormal_logpdf(y - 1, x, 1), x))",
        "sum(lognormal_logpdf(y - 1, x, 1)[1:])",
    ],
)
def test_data_may_lie_outside_a_density_that_is_mixed_or_masked(text):
    assert inspect_target(target(text, **DATA)).dimension == 1


@pytest.mark.parametrize(
    ("text", "place"),
    [
        ("normal_logpdf(x, 0, 1)  # a prior\n  normal_logpdf(x, 1, 1e-3)", "line 2, column 3"),
        ("sum(v)\n+ x\n2.5 * x", "line 3, column 1"),
        ("sum(v)\n(x + 1)**2", "line 2, column 1"),
        ("sum(v *\n v) + 2 x", "line 2, column 9"),
    ],
)
def test_a_missing_operator_is_reported_where_it_is_missing(text, place):
    error = refusal(text, PARAMETERS)
    assert "an operator or a comma is missing" in error.message
    assert place in error.message


def test_the_position_counts_lines_and_letters():
    error = refusal("a", {"θ": {}}, {"a": "θ\n  + θ * lambda + typo\n + 1"}, **{"lambda": 1})
    assert error.field == "target.derived.a"
    assert "line 2, column 18 of `+ θ * lambda + typo`" in error.message


@pytest.mark.parametrize(
    ("derived", "field", "words"),
    [
        ({"a": "b", "b": "x + a"}, "target.derived.a", "a uses b uses a"),
        ({"a": "a + 1"}, "target.derived.a", "cycle"),
        ({"x": "1"}, "target.derived.x", "already in `parameters`"),
        ({"a": " # nothing"}, "target.derived.a", "is empty"),
        ({"_unused": "x[0]"}, "target.derived._unused", "takes no index"),
    ],
)
def test_derived(derived, field, words):
    error = refusal("x", derived=derived)
    assert error.field == field
    assert words in error.message


@pytest.mark.parametrize("name", ["2x", "a b", "if", "chain", "draw", "", "x" * 61])
def test_a_name_that_cannot_be_used(name):
    with pytest.raises(ValidationError) as caught:
        target("0", {name: {}})
    assert caught.value.errors()[0]["loc"][:2] == ("parameters", name)


@pytest.mark.parametrize(
    ("text", "shape", "limits", "field", "limit"),
    [
        ("x + " * 30_000 + "x", [], {}, "log_density", "max_expression_length"),
        ("x + x", [], {"max_expression_length": 4}, "log_density", "max_expression_length"),
        ("(" * 5000 + "x" + ")" * 5000, [], {}, "log_density", "max_expression_depth"),
        ("-" * 50_000 + "x", [], {}, "log_density", "max_expression_depth"),
        ("x**" * 30_000 + "x", [], {}, "log_density", "max_expression_depth"),
        ("-exp(-x)", [], {"max_expression_depth": 3}, "log_density", "max_expression_depth"),
        ("0", [10**6, 10**6], {}, "parameters.x.shape", "max_dimension"),
        ("0", [0, 10**12], {}, "parameters.x.shape", "max_array_elements"),
        ("sum(x[:, None] * x)", [10**5], {}, "log_density", "max_array_elements"),
        ("sum(x[:, None] * x)", [4], {"max_array_elements": 15}, "log_density", "max_array"),
        ("sum(eye(10**9))", [], {}, "log_density", "max_array_elements"),
        ("sum(diag(x))", [10**5], {}, "log_density", "max_array_elements"),
        ("x[sum(eye(9000) @ eye(9000))]", [2], {}, "log_density", "max_array_elements"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_limits_are_named(text, shape, limits, field, limit):
    error = refusal(text, {"x": {"shape": shape}}, limits=Limits(**limits))
    assert error.field == f"target.{field}"
    assert limit in error.message
    assert len(error.message) < 400


def test_nothing_to_sample():
    assert refusal("0", {"x": {"shape": [0]}}).field == "target.parameters"
