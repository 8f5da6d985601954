"""Solutions in the summary of a whole job."""

import numpy as np
import pytest

from rahmc_core import sample
from tests.core.auto.known import expression, two_normals


def test_mirror_images_are_one_solution():
    _, summary = sample({"target": two_normals(40).target, "seed": 1})
    assert summary.best.log_density == pytest.approx(np.log(0.5 / (2 * np.pi)))
    (solution,) = summary.solutions
    assert solution.modes == [0, 1]
    assert (solution.weight, solution.log_z) == (1, summary.evidence.log_z)
    first = next(mode for mode in summary.modes if mode.index == 0)
    assert solution.variables["q"].mean == pytest.approx(first.best.variables["q"], abs=0.1)
    assert solution.variables["q"].sd == pytest.approx([1, 1], abs=0.1)
    assert solution.variables["part"].sd == 0


@pytest.mark.slow
def test_a_thin_bent_ridge_is_one_mode():
    parameters = {name: {"lower": 0, "upper": 1} for name in "pq"}
    target = expression("binomial_logpmf(60000, 300000, p * q)", parameters)
    _, summary = sample({"target": target, "seed": 1, "draws": 200})
    assert [mode.weight for mode in summary.modes] == [1]
