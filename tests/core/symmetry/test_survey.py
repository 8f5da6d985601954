"""Which modes are copies, how their values map, and where each is highest."""

from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from rahmc_core.diagnostics.relabelled import Relabeller
from rahmc_core.modes.partition import Partition
from rahmc_core.symmetry.constants import DRAWS
from rahmc_core.symmetry.survey import find_symmetries, survey
from tests.core.symmetry.densities import (
    angle,
    density_of,
    direction,
    mixture,
    partition_of,
    plain,
    positive,
    sticks,
)


def surveyed(density, starts):
    return survey(density, partition_of(density, starts), np.random.default_rng(1))


@pytest.mark.parametrize("counts", [[12, 20, 30], [20, 20, 20]])
def test_the_labellings_of_a_mixture_are_mapped_onto_one(counts):
    density, start = mixture(counts)
    orders = list(permutations(range(3)))
    report = surveyed(density, [start(order) for order in orders])
    (copies,) = report.copies
    assert copies.modes == list(range(6))
    assert copies.symmetry == "a permutation of the entries of mu, sd, w"
    assert report.relabelling.variables == ["mu", "sd", "w", "rank", "precision", "first"]
    assert report.relabelling.unmapped == ["gap"]

    def read(name, first, last):
        values = [report.best[mode].variables[name] for mode in range(6)]
        return np.reshape(values, (1, 6, -1))[..., first:last]

    relabeller = Relabeller(report.relabelling, density.layout)
    relabelled = relabeller.reader(read, np.arange(6)[None])
    for name in report.relabelling.variables:
        assert relabelled(name, 0, 3)[0] == pytest.approx(read(name, 0, 3)[0, [0] * 6], abs=1e-6)
    (last,) = relabeller.copies(report.best[0].variables, [5])
    assert last["mu"] == pytest.approx(report.best[5].variables["mu"], abs=1e-6)


@pytest.mark.parametrize(
    ("log_density", "parameters", "starts", "words"),
    [
        (
            lambda x, y: -((x**2 - 9) ** 2 + (y - x) ** 2).sum(1),
            {"x": (plain, 1), "y": (plain, 1)},
            [[3, 3], [-3, -3]],
            "a change of sign of x, y",
        ),
        (  # y is at 0 in both, and only its correlation says that it changes sign
            lambda x, y: -((x**2 - 9) ** 2 + y**2 + y * np.sign(x) * (x**2 - 9)).sum(1),
            {"x": (plain, 1), "y": (plain, 1)},
            [[3, 0], [-3, 0]],
            "a change of sign of x, y",
        ),
        (
            lambda x: -(30 * ((x - 4.321987) ** 2 - 1) ** 2).sum(1),
            {"x": (positive, 1)},
            np.log([[3.3], [5.3]]),
            "a reflection of x about 4.32199",
        ),
        (
            lambda a, b: -(5 * (a * b - 6) ** 2 + 50 * (a + b - 7) ** 2).sum(1),
            {"a": (positive, 1), "b": (positive, 1)},
            np.log([[1, 6], [6, 1]]),
            "an exchange of a, b",
        ),
        (
            lambda phase: (20 * np.cos(3 * phase) + np.sin(6 * phase)).sum(1),
            {"phase": (angle, 1)},
            [[-np.pi], [-1], [1]],
            "a shift of the angle phase",
        ),
        (
            lambda size, phase: -20 * abs(size * np.exp(1j * phase) - 2 - 1j).sum(1) ** 2,
            {"size": (plain, 1), "phase": (angle, 1)},
            [[2, -2.7], [-2, 0.4]],
            "a change of sign of size; a shift of the angle phase",
        ),
        (
            lambda axis: 20 * (axis @ [0.48, 0.6, 0.64]) ** 2,
            {"axis": (direction, 3)},
            [[0.5] * 3, [-0.5] * 3],
            "a change of sign of axis",
        ),
        (  # a factor with many like entries
            lambda f, s: (
                -((np.sin(np.arange(1, 41)) - s * f) ** 2 * 9 + f**2).sum(1) - s[:, 0] ** 2
            ),
            {"f": (plain, 40), "s": (plain, 1)},
            [[0] * 40 + [2], [0] * 40 + [-2]],
            "a change of sign of f, s",
        ),
    ],
)
def test_a_symmetry_is_found_and_named(log_density, parameters, starts, words):
    (copies,) = surveyed(density_of(log_density, parameters), starts).copies
    assert (copies.modes, copies.symmetry) == (list(range(len(starts))), words)


@pytest.mark.parametrize(
    ("log_density", "starts"),
    [
        (lambda x: -((x**2 - 9) ** 2 + 0.002 * x).sum(1), [[3], [-3]]),
        # Equally high and wide, but skewed the same way.
        (lambda x: stats.gumbel_r.logpdf(x, [-20, 20]).max(1), [[20], [-20]]),
        # Any two are mirror images, but no mirror keeps the third.
        (lambda x: stats.norm.logpdf(x, [-20, 0, 31]).max(1), [[-20], [0], [31]]),
    ],
)
def test_modes_that_only_look_alike_stay_apart(log_density, starts):
    report = surveyed(density_of(log_density, {"x": (plain, 1)}), starts)
    assert not report.copies and report.relabelling is None


def test_a_false_mirror_is_dropped_before_it_is_tried_at_all_the_draws():
    def log_density(x):
        sizes.append(len(x))
        return -(((x - 1) ** 2 - 9) ** 2 * (1 + 0.02 * np.sign(x - 1))).sum(1)

    density, sizes = density_of(log_density, {"x": (plain, 1)}), []
    partition = partition_of(density, [[4], [-2]])
    assert find_symmetries(density, partition, np.random.default_rng(1)) is None
    assert max(sizes) < 2 * DRAWS


def test_copies_of_a_mode_with_two_optima_are_matched_whichever_seems_heavier():
    def log_density(x):
        return np.logaddexp(-((abs(x) - 20) ** 2) / 2, -((abs(x) - 24) ** 2) / 2 - 1).sum(1)

    density = density_of(log_density, {"x": (plain, 1)})
    optima = partition_of(density, [[20], [24], [-20], [-24]]).optima
    partition = Partition(
        optima._replace(log_mass=np.array([1.0, 0, 0, 1])), np.array([0, 0, 1, 1])
    )
    assert survey(density, partition, np.random.default_rng(1)).copies[0].modes == [0, 1]


@pytest.mark.parametrize("has_gradient", [True, False])
def test_the_best_point_owes_nothing_to_the_jacobian(has_gradient):
    def log_density(x, w):
        return stats.gamma.logpdf(x, 30).sum(1) + np.log(w) @ [10, 20, 30]

    density = density_of(log_density, {"x": (positive, 5), "w": (sticks, 2)})
    partition = partition_of(density, [np.ones(7)])
    if not has_gradient:
        density = density._replace(evaluate=None)
    (best,) = survey(density, partition, np.random.default_rng(1)).best.values()
    x, w = np.full((1, 5), 29), np.array([[1, 2, 3]]) / 6
    assert best.variables["x"] == pytest.approx(x[0], rel=1e-3)
    assert best.variables["w"] == pytest.approx(w[0], abs=2e-3)
    assert best.log_density == pytest.approx(log_density(x, w)[0], abs=1e-3)


def test_the_best_point_may_be_at_a_bound():
    density = density_of(lambda x: -x.sum(1), {"x": (positive, 1)})
    (best,) = surveyed(density, [[0]]).best.values()
    assert best.variables["x"][0] < 1e-4 and best.log_density == pytest.approx(0, abs=1e-4)
