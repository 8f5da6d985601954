import pandas as pd
import pytest
from pydantic import ValidationError

from rahmc_client import DataError, expression
from rahmc_core import SpecError
from rahmc_core.spec.targets import ExpressionTarget
from rahmc_core.targets import inspect_target

PARAMETERS = {"mu": {}, "z": {"shape": [2]}, "other": {"shape": [2]}, "b": {"shape": [3, 2]}}


def parsed(site, density="sum(theta[site]) + sum(b[:, site])"):
    derived = {"theta": "mu + z", "odds": "exp(theta)"}
    return ExpressionTarget(**expression(density, PARAMETERS, {"site": site}, derived))


def test_text_is_numbered_in_sorted_order_and_labels_what_it_indexes():
    target = parsed(["leeds", "bath", "leeds"])
    layout = inspect_target(target)
    assert target.data["site"].tolist() == [1, 0, 1]
    assert layout.coords == {"site": ["bath", "leeds"]}
    assert {variable.name: variable.dims for variable in layout.variables} == {
        "mu": None,
        "other": None,
        "b": ("b_dim_0", "site"),
        **dict.fromkeys(["z", "theta", "odds"], ("site",)),
    }


def test_a_categorical_keeps_its_own_order():
    target = parsed(pd.Series(pd.Categorical(["low", "high"], ["low", "high"])))
    assert (target.data["site"].tolist(), target.labels) == ([0, 1], {"site": ["low", "high"]})
    with pytest.raises(DataError, match="missing value"):
        parsed(pd.Categorical(["low", None]))


def test_text_is_no_number():
    with pytest.raises(SpecError, match="'site' is text"):
        inspect_target(parsed(["<5", "7"], "sum(mu * site)"))
    with pytest.raises(ValidationError, match="text"):
        parsed(["1.5", "2"])
