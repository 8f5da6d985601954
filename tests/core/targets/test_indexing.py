"""Indexing is NumPy's, but an index out of range is never clamped."""

import numpy as np
import pytest

from rahmc_core.targets.expression import indexing
from tests.core.targets.expressions import as_data, as_parameters, refusal, value_and_gradient

X = np.arange(24.0).reshape(2, 3, 4) ** 1.5
g, h = np.array([2, 0, -1, 1, 2]), np.array([[1], [0]])
mask, grid = np.array([True, False, True]), X[:, :, 0] > 20
DATA = {"g": g, "h": h, "mask": mask, "grid": grid, "n": 2, "none": []}

KEYS = {
    "1": 1,
    "-1, 0, -2": (-1, 0, -2),
    ":, 1:": np.s_[:, 1:],
    "::-1, ::2, 3:0:-2": np.s_[::-1, ::2, 3:0:-2],
    ":, :n, -9:9": np.s_[:, :2, -9:9],
    ":, 2:1": np.s_[:, 2:1],
    "..., None, 0": np.s_[..., None, 0],
    "None, :, None": np.s_[None, :, None],
    "n - 1, n": (1, 2),
    "[1, 0, 1]": [1, 0, 1],
    ":, g": np.s_[:, g],
    "..., g + 1": np.s_[..., g + 1],
    "h, g": (h, g),
    ":, g, h": np.s_[:, g, h],
    "h, :, g": np.s_[h, :, g],
    "0, :, g": np.s_[0, :, g],
    ":, 0, g": np.s_[:, 0, g],
    "None, ::-1, g, None, 1:": np.s_[None, ::-1, g, None, 1:],
    ":, g, None, 0": np.s_[:, g, None, 0],
    ":, mask": np.s_[:, mask],
    ":, ~mask, 0": np.s_[:, ~mask, 0],
    "grid": grid,
    ":, none": np.s_[:, []],
    "g > 0": 1 * (g > 0),
    "0, 0, g * 1.0": (0, 0, g),
}


@pytest.fixture(params=["selected", "gathered"])
def method(request, monkeypatch):
    monkeypatch.setattr(indexing, "_SELECTED", 0 if request.param == "gathered" else 10**6)


def assert_like_numpy(compute):
    results = compute([f"x[{text}]" for text in KEYS], {"x": X}, **DATA)
    for (text, key), found in zip(KEYS.items(), results, strict=True):
        np.testing.assert_array_equal(found, X[key], err_msg=text, strict=True)


def test_a_parameter(method):
    assert_like_numpy(as_parameters)


def test_data():
    assert_like_numpy(as_data)


def test_a_repeated_index_adds_its_gradients(method):
    _, gradient = value_and_gradient("x[g] @ [1, 2, 3, 4, 5]", {"x": np.zeros(3)}, g=g)
    assert gradient["x"].tolist() == [2, 4, 9]


def test_a_computed_index(method):
    cases = {
        "v[argmax(v)]": 3.5,
        "y[argsort(v)]": [30, 10, 20],
        "y[v[0] > 0]": 20,
        "y[-1 - argmax(v)]": 20,
        "y[floor(v)]": [20, np.nan, 30],
        "v[floor(v) - 3]": [3.5, 1.2, np.nan],
        "m[floor(v), 1:]": [[4, 5], [np.nan, np.nan], [4, 5]],
        "m[:, floor(v)]": [[1, np.nan, 2], [4, np.nan, 5]],
        "y[floor(v[0]) / 2]": np.nan,
    }
    found = as_parameters(cases, {"v": [1.2, 3.5, -0.5]}, y=[10, 20, 30], m=[[0, 1, 2], [3, 4, 5]])
    for (text, expected), value in zip(cases.items(), found, strict=True):
        np.testing.assert_array_equal(value, expected, err_msg=text)


@pytest.mark.parametrize(
    ("index", "words"),
    [
        ("3", "index 3 is out of range for an axis of length 3"),
        ("-4", "index -4 is out of range"),
        ("g", "index 3 (entry [2]) is out of range"),
        ("g", "numbered from 1, subtract 1"),
        ("2 * g - 2", "index 4 (entry [2])"),
        ("g[g[2]]", "index 3 is out of range"),
        ("g / 2", "index 0.5 (entry [0]) is not an integer"),
        ("0 / 0", "not an integer"),
        ("inf", "out of range"),
        ("x[0]", "use floor(...) or argmax(...)"),
        ("x > 0", "use where("),
        ("g[:2] > 1", "a mask of shape [2] does not fit shape [3]"),
        ("0, 0", "too many parts"),
        (":argmax(x)", "cannot depend on a parameter"),
        ("::0", "cannot be 0"),
        ("0][0", "a scalar takes no index"),
    ],
)
def test_refusals(index, words):
    assert words in refusal(f"sum(x[{index}])", {"x": {"shape": [3]}}, g=[1, 2, 3]).message
