"""Jobs whose atlas holds one copy of each mode."""

import math

import numpy as np
import pytest
from scipy import special, stats

from rahmc_core import sample
from rahmc_core.diagnostics.solutions import Solutions
from rahmc_core.runtime.reports import Report, SolutionsReport
from rahmc_core.symmetry.folds import action_to_fold_by, folding_of, one_of_each
from rahmc_core.symmetry.survey import find_symmetries
from tests.core.auto.known import expression
from tests.core.symmetry.densities import angle, density_of, partition_of, plain

CENTRES = np.array([0.0, 6, 14, 19])


def covering(q, phase, centres=CENTRES):
    """Each centre has an entry of q, in any order; and the phase has two places."""
    terms = special.logsumexp(-((q[:, None] - centres[:, None]) ** 2) / 2, axis=2)
    return terms.sum(1) - (q**2).sum(1) / 1e4 + 9 * np.cos(2 * phase[:, 0] - 1)


DENSITY = density_of(covering, {"q": (plain, 4), "phase": (angle, 1)})


@pytest.fixture(scope="module")
def folding():
    orders = [0, 1, 2, 3], [1, 0, 2, 3], [1, 2, 3, 0], [0, 1, 2, 3]
    starts = np.c_[CENTRES[np.array(orders)], [0.5, 0.5, 0.5, -2.6]]
    partition, rng = partition_of(DENSITY, starts), np.random.default_rng(1)
    known = find_symmetries(DENSITY, partition, rng)
    kept = one_of_each(action_to_fold_by(known), partition.optima)
    assert kept.hits.tolist() == [400]
    partition = partition._replace(optima=kept, mode=np.zeros(1, int))
    return folding_of(find_symmetries(DENSITY, partition, rng, known.generators), rng)


def test_a_group_of_six_is_left_for_the_search_to_cover():
    three = density_of(lambda q: covering(q, np.zeros((1, 1)), CENTRES[:3]), {"q": (plain, 3)})
    partition = partition_of(three, CENTRES[np.array([[0, 1, 2], [1, 0, 2], [1, 2, 0]])])
    known = find_symmetries(three, partition, np.random.default_rng(1))
    assert len(known.elements.maps) == 6
    assert all(generator.exact for generator in known.generators)
    assert action_to_fold_by(known) is None


def test_every_point_has_one_image_in_the_domain(folding):
    assert folding.labels.tolist() == [list(range(48))]
    for point in np.random.default_rng(2).uniform(-3, 3, (10, 5)) * [7, 7, 7, 7, 1]:
        images = folding.action.images(point)
        folded, elements = folding.fold(images)
        assert DENSITY.heights(images) == pytest.approx(DENSITY.heights(point[None])[0])
        assert sorted(elements) == list(range(48))
        assert folded == pytest.approx(np.tile(folded[0], (48, 1)))
        assert folding.action.apply(elements, folded) == pytest.approx(images)
        gradients = folding.action.pull(elements, DENSITY.evaluate(images).gradient)
        assert gradients == pytest.approx(DENSITY.evaluate(folded).gradient, abs=1e-4)


@pytest.mark.parametrize(("choices", "is_exact"), [(48, True), (40, False)])
def test_scattering_keeps_exact_draws_exact(folding, choices, is_exact):
    rng, count = np.random.default_rng(3), 4000
    q = rng.permuted(rng.normal(CENTRES, 1, (count, 4)), axis=1)
    phase = (rng.vonmises(1, 9, count) / 2 + np.pi * rng.integers(2, size=count)) - np.pi
    folded = folding.fold(np.c_[q, phase])[0]
    moved, _ = folding.scatter(folded, np.zeros(count, int), rng.integers(choices, size=count))
    cells = moved[:, :4].argsort(1) @ 4 ** np.arange(4) * np.sign(np.cos(moved[:, 4] - 0.5))
    counts = np.unique(cells, return_counts=True)[1]
    assert (stats.chisquare(np.pad(counts, (0, 48 - len(counts)))).pvalue > 0.01) == is_exact


@pytest.mark.parametrize(
    ("folds", "codes"),
    [([(700, 700), (300, 299)], []), ([(700, 350), (300, 300)], ["copies_overlap"])],
)
def test_weights_are_doubted_if_chains_stray_into_copies_of_one_solution(folds, codes):
    solutions = Solutions(SolutionsReport(), DENSITY.layout, np.zeros((1, 1), int), None)
    assert [finding.code for finding in solutions.examine([Report(folds=folds)])] == codes


@pytest.mark.slow
def test_two_solutions_of_720_copies_each():
    centres = 10.0 * np.arange(6) ** 1.1
    target = expression(
        "sum(logsumexp(normal_logpdf(q, centres[:, None], 1), axis=1))"
        " + sum(normal_logpdf(q, 0, 50)) + logsumexp(log(w) + normal_logpdf(z, places, 1))",
        {"q": {"shape": [6]}, "z": {}},
        {"lowest": "argmax(-q)"},
        centres=centres,
        w=[0.7, 0.3],
        places=[-9, 9],
    )
    draws, summary = sample({"target": target, "seed": 1})
    log_z = math.log(720) + stats.norm.logpdf(centres, 0, math.hypot(50, 1)).sum()
    assert summary.converged and summary.evidence.reliable
    assert summary.evidence.log_z == pytest.approx(log_z, abs=0.05)
    assert [len(solution.modes) for solution in summary.solutions] == [720, 720]
    assert [solution.weight for solution in summary.solutions] == pytest.approx(
        [0.7, 0.3], abs=0.04
    )
    assert sorted(summary.solutions[1].variables["q"].mean) == pytest.approx(centres, abs=0.2)
    assert np.bincount(draws["lowest"].ravel()) / 4000 == pytest.approx([1 / 6] * 6, abs=0.03)
    mode = summary.modes[0]
    assert draws["q"][draws["mode"] == mode.index].mean(0) == pytest.approx(
        mode.location["q"], abs=2
    )
