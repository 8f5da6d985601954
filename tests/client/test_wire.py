import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from rahmc_client import DataError, builtin, expression


def sent(value):
    """As JSON text, in which 1, 1.0 and true differ."""
    return json.dumps(expression("sum(y)", {"mu": {}}, {"y": value})["data"]["y"], allow_nan=False)


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (np.int32(3), "3"),
        (np.float32(0.5), "0.5"),
        (np.bool_(True), "true"),
        (np.array(2), "2"),
        (Decimal("1.5"), "1.5"),
        (range(2), "[0, 1]"),
        ((np.int8(1), 2.0), "[1, 2.0]"),
        ([np.arange(2), np.arange(2)], "[[0, 1], [0, 1]]"),
        (np.array([2**62 + 1], np.uint64), f"[{2**62 + 1}]"),
        (np.array([0.5], np.longdouble), "[0.5]"),
        (np.array([True, False]), "[true, false]"),
        (np.array([]), "[]"),
        (np.zeros((0, 3)), '{"shape": [0, 3]}'),
        (np.ma.array([1, 2]), "[1, 2]"),
        (pd.Series([1, 2], index=[7, 3]), "[1, 2]"),
        (pd.Series([1, 2], dtype="Int64"), "[1, 2]"),
        (pd.Series([True], dtype="boolean"), "[true]"),
        (pd.Series([4, 2], dtype="category"), "[4, 2]"),
        (pd.Index([1.5]), "[1.5]"),
        (pd.DataFrame({"a": [1.5], "b": [True]}), "[[1.5, true]]"),
    ],
)
def test_data_keep_their_values_and_types(value, text):
    assert sent(value) == text


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.array([[1, 2], [np.nan, 4]]), r" has a missing value at index \[1, 0\]"),
        (np.ma.array([1, 2], mask=[0, 1]), r" has a missing value at index \[1\]"),
        ([1.0, float("nan")], r"\[1\] is missing"),
        ([1.0, pd.NA], r"\[1\] is missing"),
        (pd.Series([1, None], ["a", "b"], "Int64"), " has a missing value at row b"),
        (pd.DataFrame({"a": [1, 2], "b": [3, None]}), " has a missing value at column 'b', row 1"),
        (np.array([1, np.inf]), r"\[1\] is infinite"),
        (pd.Series(pd.to_datetime(["2024-01-01"])), " holds dates"),
        ({1, 2}, " is a set"),
        (np.array([1j]), r"\[0\] is a complex"),
    ],
)
def test_what_cannot_be_sent_is_named_with_its_place(value, message):
    with pytest.raises(DataError, match=f"^target.data.y{message}"):
        sent(value)


def test_only_the_used_columns_of_a_table_are_sent():
    table = pd.DataFrame({"y": [1, 2], "x": 0.5, "site": "a", "mean": np.nan, "mu": 0, "z": 0})
    target = expression("mean(z) + sum(y)  # by site", {"mu": {}}, table, {"z": "mu * x"})
    assert target["data"] == {"y": [1, 2], "x": [0.5, 0.5]}


def test_unused_text_and_gaps_in_a_mapping_do_no_harm():
    data = {"y": [1], "site": ["a"], "gap": [np.nan], "ragged": [[1], []], "spare": [2]}
    assert expression("sum(y)", {"mu": {}}, data)["data"] == {"y": [1], "spare": [2]}


def test_an_infinite_bound_is_no_bound():
    bounds = {"shape": (2,), "lower": np.array([0, -np.inf]), "upper": np.inf}
    assert expression("0", {"x": bounds})["parameters"]["x"] == {
        "shape": [2],
        "lower": [0, None],
        "upper": None,
    }


def test_options_of_a_builtin_may_be_numpy():
    assert json.dumps(builtin("gaussian", mean=np.zeros(1))["options"]) == '{"mean": [0.0]}'
