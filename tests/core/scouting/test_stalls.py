"""Descents that stopped short are not counted as new optima."""

import numpy as np
import pytest

from rahmc_core.scouting.frequencies import Frequencies
from rahmc_core.scouting.stalls import without_stalls
from tests.core.parts import optima_at, two_gaussians


def test_ends_on_the_slopes_of_an_unknown_optimum_count_as_that_one():
    evaluator = two_gaussians([[0, 0], [30, 0]], 1, [0.6, 0.4])
    ends = evaluator.evaluate(np.array([[0.1, 0], [28, 0], [31, 2]]))
    known = optima_at([[0, 0]], masses=0.6)
    (positions, heights), kept = without_stalls(evaluator, known, Frequencies.blank(2), ends)
    assert kept.all()
    assert positions == pytest.approx(np.array([[0, 0], [30, 0], [30, 0]]), abs=0.01)
    assert heights == pytest.approx(np.log(np.array([0.6, 0.4, 0.4]) / (2 * np.pi)), abs=1e-4)
