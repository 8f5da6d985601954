import numpy as np
import pytest

from rahmc_core.modes import shapes
from rahmc_core.modes.partition import Partition
from rahmc_core.runtime.trees import stacked, take
from rahmc_core.scouting.evaluator import Evaluator
from rahmc_core.scouting.measuring import own_share, weigh
from rahmc_core.spec.job import Job
from rahmc_core.targets import build_model


@pytest.mark.parametrize(("place", "expected"), [(100, 1), (4, 0.1)])
def test_only_a_mode_on_anothers_flank_is_weighed_again(place, expected):
    density = f"logaddexp(normal_logpdf(x, 0, 1), log(0.02) + normal_logpdf(x, {place}, 1))"
    target = {"kind": "expression", "parameters": {"x": {}}, "log_density": density}
    evaluator = Evaluator(build_model(Job(target=target).target), np.zeros(1, bool))
    rng, peaks = np.random.default_rng(0), evaluator.evaluate(np.array([[0.0], [place]]))
    unit = shapes.diagonal(np.ones(1))
    optima = stacked(
        [weigh(evaluator, take(peaks, n), unit, rng, mean_field=False) for n in (0, 1)]
    )
    optima.log_mass[1] = optima.log_mass[0] + np.log(0.2)  # ten times too high
    share = own_share(evaluator, Partition(optima, np.arange(2)), 1, rng)
    assert share == pytest.approx(expected, rel=0.3)
