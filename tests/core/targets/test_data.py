"""Data as JSON and NumPy give them."""

import numpy as np
import pytest
from pydantic import ValidationError

from rahmc_core.spec.targets import ExpressionTarget
from tests.core.targets.expressions import target


@pytest.mark.parametrize(
    ("given", "dtype", "shape"),
    [
        (3, "int64", ()),
        ([[1, 2], [3, 4]], "int64", (2, 2)),
        ([1, 2.0], "float64", (2,)),
        ([True, False], "bool", (2,)),
        ([True, 2], "int64", (2,)),
        ([10**30], "float64", (1,)),
        ([], "int64", (0,)),
        (np.zeros((0, 3)), "float64", (0, 3)),
        (np.arange(3, dtype="uint8"), "int64", (3,)),
        ([np.float32(1.5)], "float64", (1,)),
        ([np.array(1.5), np.array(2)], "float64", (2,)),
    ],
)
def test_types_and_shapes_are_kept(given, dtype, shape):
    spec = target("x", {"x": {"shape": [2], "lower": [None, 0]}}, y=given)
    assert (spec.data["y"].dtype, spec.data["y"].shape) == (dtype, shape)
    again = ExpressionTarget.model_validate_json(spec.model_dump_json())
    assert again.data["y"].shape == shape
    np.testing.assert_array_equal(again.data["y"], given if shape != (1,) else np.float64(given))
    assert again.parameters["x"].lower.tolist() == [-np.inf, 0]


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ([[1, 2], [3]], "ragged: entry [0] has length 2 but entry [1] has length 1"),
        ([1, [2]], "entry [0] is not a list"),
        ([[1, 2], [3, None]], "entry [1, 1] is missing"),
        (np.array([1, np.nan]), "entry [1] is missing"),
        (np.ma.masked_equal([1, 9], 9), "entry [1] is missing"),
        ([float("inf")], "infinite"),
        ([1, "2"], "entry [1] is the text '2'"),
        ({"a": 1}, "is a dict"),
        ([10**400], "too large"),
        ({"shape": [10**9]}, "only an empty array"),
        (np.zeros([1] * 17).tolist(), "nested more than 16"),
    ],
)
def test_faults_are_located(given, words):
    with pytest.raises(ValidationError) as caught:
        target("x", y=given)
    (error,) = caught.value.errors()
    assert error["loc"] == ("data", "y")
    assert words in error["msg"]
