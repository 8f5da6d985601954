"""Which jobs can be compared, and how a comparison prints."""

import numpy as np
import pytest

from rahmc_client import ConvergenceWarning, expression
from rahmc_client.comparison import comparison_table
from rahmc_client.ranking import Entrant, rank
from rahmc_core.targets import inspect_target
from tests.own_models import parse

DATA = {"x": [1.0, 2, 3], "y": [2.0, 1, 5], "z": [2.0, 5, 1], "copy": [2, 1, 5], "k": 3, "m": 4}
LINE = "sum(normal_logpdf(y, a * x, 1))"


def entrant(name, log_z, data, reason=None):
    evidence = {"log_z": log_z, "log_z_error": 0.004, "reliable": not reason, "reason": reason}
    return Entrant(f"id-{name}", None, evidence, data)


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        (LINE, "sum(normal_logpdf(copy, a, 1))", True),
        (LINE, "sum(normal_logpdf(y, 0, 1)) + normal_logpdf(a, 0, 1)", True),
        (LINE, "-sum((y - a * x - a * x**2)**2) / 2 - sum(log(x))", True),
        (LINE, "sum(normal_logpdf(y - a * x, 0, 1))", True),
        (LINE, "sum(normal_logpdf(y[:, None], [a, -a], 1))", True),
        (LINE, "sum(normal_logpdf(z, a * x, 1))", False),
        (LINE, "sum(normal_logpdf(log(y), a * x, 1))", False),
        (LINE, "sum(normal_logpdf(y[1:], a, 1))", False),
        (LINE, f"{LINE} + sum(normal_logpdf(z, a, 1))", False),
        ("sum(y * a * x - exp(a * x))", "sum(z * a * x - exp(a * x))", False),
        ("poisson_log_logpmf(k, a)", "poisson_log_logpmf(m, a)", False),
    ],
)
def test_jobs_are_comparable_only_with_the_same_observations(first, second, same):
    layouts = (inspect_target(parse(expression(text, {"a": {}}, DATA))) for text in (first, second))
    found = rank([entrant(at, -at, own.observations) for at, own in enumerate(layouts)])
    assert (found["reliable"], found["jobs"][1]["data_differ"]) == (same, not same)


def test_a_comparison_prints_short_with_its_reasons_under_it_and_keeps_every_field():
    entrants = [entrant("a", -3, {}), entrant("b", -3 - 1000 * np.log(10) + 0.7, {}, "It is flat.")]
    with pytest.warns(ConvergenceWarning, match="job 'poor' is not reliable"):
        table = comparison_table(rank(entrants), {"id-a": "good", "id-b": "poor"})
    header, good, poor, *notes = repr(table).splitlines()
    assert header.split() == ["log", "Z", "Bayes", "factor", "probability", "reliable"]
    assert good.split() == ["good", "-3.000", "+-", "0.004", "1", "1.000", "yes"]
    assert poor.split()[-3:] == ["2.0e-1000", "0.000", "no"]
    assert notes[-1].endswith("It is flat.")
    assert table.loc["poor", "reason"] == "It is flat."
    assert "log_z_error" in repr(table[["log_z_error"]])
