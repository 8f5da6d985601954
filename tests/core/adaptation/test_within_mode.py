"""What a chain learns of one mode from its draws."""

import numpy as np
import pytest

from rahmc_core.adaptation import within_mode
from rahmc_core.adaptation.autocorrelation import autocorrelation_time
from rahmc_core.adaptation.history import Draws
from rahmc_core.modes import shapes
from tests.core.parts import autoregressive, gaussian_points, optima_at

LINE = np.zeros(3, bool)


def draws_of(correlation=0.0, count=400, **gaussian):
    points = gaussian_points(autoregressive(correlation, (count, 1, 3)), **gaussian)
    return Draws(points, np.zeros((count, 1), int))


def test_a_poor_fit_moves_to_the_draws():
    modes, widths = optima_at([[0, 0, 0]]), [0.1, 1, 30]
    within_mode.improve_fit(modes, 0, draws_of(centre=2, widths=widths))
    assert modes.centre[0] == pytest.approx([2, 2, 2], abs=0.01)
    assert shapes.widths_of(modes.scale)[0] == pytest.approx(widths, rel=0.01)


def test_more_local_trajectories_are_asked_for_where_draws_are_correlated():
    modes = optima_at([[0, 0, 0]])
    assert within_mode.locals_needed(modes, draws_of(0.0), 1, 0.4) == 1
    assert within_mode.locals_needed(modes, draws_of(0.8, 2000), 1, 0.4) == 4


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
def test_the_autocorrelation_time_is_that_of_an_autoregression(correlation):
    points = draws_of(correlation, 8000).points
    expected = (1 + correlation) / (1 - correlation)
    assert autocorrelation_time(points, LINE) == pytest.approx(expected, rel=0.25)


def test_a_level_density_does_not_look_like_a_trend():
    points = draws_of().points
    assert autocorrelation_time(points._replace(lp=0 * points.lp), LINE) < 1.5
