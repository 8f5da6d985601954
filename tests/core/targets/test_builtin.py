"""Each built-in target has the stated density, and its exact sampler follows that density."""

import jax
import numpy as np
import pytest
from scipy import special, stats

from rahmc_core.spec.errors import SpecError
from rahmc_core.spec.targets import BuiltinTarget
from rahmc_core.targets import build_model, builtin_catalogue, inspect_target
from rahmc_core.targets.builtin import exact_draws, paper
from tests.core.targets.expressions import compiled

TILTED, TURNED = [[1, 0.5], [0.5, 1]], [[1, -0.5], [-0.5, 1]]


def builtin(name, **options):
    return BuiltinTarget(kind="builtin", name=name, options=options)


def gaussians(means, covariances, weights=None):
    weights = np.ones(len(means)) if weights is None else np.array(weights)
    parts = [stats.multivariate_normal(*part) for part in zip(means, covariances, strict=True)]
    return lambda q: np.log(weights / weights.sum()) + np.array([p.logpdf(q) for p in parts]).T


def shells(centres, radii):
    return lambda q: -2 * (abs(q[:, None] - centres).sum(-1) - radii) ** 2


def funnel(q):
    across = stats.norm.logpdf(q[:, :1], [-1, 1, -1, 1], np.exp(-2 - q[:, 1:] / 2))
    return across + stats.norm.logpdf(q[:, 1:], [-2, -2, 8, 8]) - np.log(4)


def anisotropic(pairs):
    first = 0.75 ** abs(np.subtract.outer(range(2 * pairs), range(2 * pairs)))
    turn = np.kron(np.eye(pairs), [[0, -1], [1, 0]])
    return gaussians(np.outer([2, -2], np.ones(2 * pairs)), [first, turn @ first @ turn.T])


NESTED = [[0, 0, 0], [2, 0, 0], [-2, 0, 0], [0, 0, 2], [0, 0, -2]]
MEANS = [[0, 0], [3, 1], [-5, 2]]

# The name, the options, and the log of each component's weighted density.
CASES = [
    ("gaussian", {"dim": 3}, gaussians([np.zeros(3)], [1])),
    ("gaussian", {"mean": [1, -2], "covariance": TILTED}, gaussians([[1, -2]], [TILTED])),
    (
        "gaussian_mixture",
        {"means": MEANS, "covariances": [TILTED, TURNED, np.diag([4, 0.1])], "weights": [1, 2, 5]},
        gaussians(MEANS, [TILTED, TURNED, [4, 0.1]], [1, 2, 5]),
    ),
    (
        "gaussian_mixture",
        {"means": MEANS, "covariances": [[1, 2], [3, 4], [0.5, 1]]},
        gaussians(MEANS, [[1, 2], [3, 4], [0.5, 1]]),
    ),
    ("gaussian_mixture", {"means": [-3, 3], "covariances": [1, 4]}, gaussians([-3, 3], [1, 4])),
    ("bivariate_anisotropic", {}, gaussians([[3, 3], [-3, -3]], [TILTED, TURNED])),
    (
        "bimodal",
        {"dim": 4, "weight": 0.8},
        gaussians([[2.5] * 4, [-2.5] * 4], [0.25, 0.25], [0.8, 0.2]),
    ),
    ("twenty_modes", {}, gaussians(paper._TWENTY_MEANS, [0.01] * 20)),
    ("funnel", {}, funnel),
    ("concentric_shells", {}, shells(np.zeros(2), [4, 8, 16])),
    ("concentric_shells", {"dim": 3, "radii": [0.5, 3]}, shells(np.zeros(3), [0.5, 3])),
    ("nested_shells", {"dim": 3}, shells(NESTED, [20, 2, 2, 2, 2])),
    ("anisotropic", {"dim": 4}, anisotropic(2)),
]


def test_every_target_has_a_case_and_works_with_its_listed_defaults():
    assert {info.name for info in builtin_catalogue()} == {name for name, _, _ in CASES}
    for info in builtin_catalogue():
        defaults = {name: option["default"] for name, option in info.options["properties"].items()}
        assert inspect_target(builtin(info.name, **defaults)) == inspect_target(builtin(info.name))
        assert info.description


@pytest.mark.parametrize(("name", "options", "terms"), CASES, ids=[case[0] for case in CASES])
def test_density_and_draws(name, options, terms):
    model = build_model(builtin(name, **options))
    assert model.layout.variables == inspect_target(builtin(name, **options)).variables
    q = exact_draws(name, 20_000, 1, **options)
    (lp, score), recorded = compiled(
        jax.vmap(lambda q: (model.value_and_grad(q, model.data), model.record(q, model.data))), q
    )
    np.testing.assert_allclose(lp, special.logsumexp(terms(q), 1), rtol=1e-9, atol=1e-9)
    if name != "gaussian":
        chosen = np.take_along_axis(terms(q), recorded["component"][:, None], 1)
        np.testing.assert_allclose(chosen[:, 0], terms(q).max(1), atol=1e-9)

    # Stein's identity: under the density, the score has mean 0, and q times the score mean -I.
    products = q[:, :, None] * score[:, None] + np.eye(q.shape[1])
    residuals = np.c_[score, products.reshape(len(q), -1)]
    assert (abs(residuals.mean(0)) < 4 * stats.sem(residuals)).all()

    # That is blind to the weights of separate modes. Scaled by its own integral, each
    # component has the same mass in every other case, and a known one in these.
    shares = special.softmax(terms(q), 1)
    assert (abs(shares.mean(0) - masses(name, options)) <= 4 * stats.sem(shares) + 1e-12).all()


def masses(name, options):
    if "shells" in name:
        radii = options.get("radii", [20, 2, 2, 2, 2] if name == "nested_shells" else [4, 8, 16])
        r = np.linspace(0, 30, 30_001)[:, None]
        mass = (r ** (options.get("dim", 2) - 1) * np.exp(-2 * (r - radii) ** 2)).sum(0)
    elif name == "bimodal":
        mass = np.array([options["weight"], 1 - options["weight"]])
    else:
        count = {"gaussian": 1, "twenty_modes": 20, "funnel": 4}.get(name, 2)
        mass = np.array(options.get("weights", np.ones(len(options.get("means", range(count))))))
    return mass / mass.sum()


def test_draws_follow_the_seed():
    first, again, other = (exact_draws("nested_shells", 5, seed, dim=50) for seed in (1, 1, 2))
    assert first.shape == (5, 50)
    assert (first == again).all() and (first != other).all()


def test_other_options_of_the_same_shape_share_a_program():
    first, second = (build_model(builtin("bimodal", distance=d, weight=d / 10)) for d in (2, 7))
    assert first.key == second.key != build_model(builtin("bimodal", dim=4)).key


@pytest.mark.parametrize(
    ("name", "options", "field", "words"),
    [
        ("bimodel", {}, "name", "did you mean 'bimodal'?"),
        ("bimodal", {"dims": 3}, "options.dims", "did you mean 'dim'?"),
        ("bimodal", {"dim": 0}, "options.dim", "greater than or equal to 1"),
        ("bimodal", {"dim": 2.5}, "options.dim", "integer"),
        ("bimodal", {"dim": 10**12}, "options.dim", "max_dimension"),
        ("anisotropic", {"dim": 50_000}, "options.dim", "max_array_elements"),
        ("gaussian", {"covariance": [[1, 2], [2, 1]]}, "options", "positive definite"),
        ("gaussian", {"dim": 3, "mean": [0, 0]}, "options", "one per coordinate"),
        ("gaussian_mixture", {"weights": [1, -1]}, "options", "none below 0"),
        ("gaussian_mixture", {"covariances": [1, 0]}, "options", "covariances[1] must be above"),
        ("gaussian_mixture", {"covariances": TILTED}, "options", "a full matrix for each"),
        ("gaussian_mixture", {"means": [[0, 0], [1]]}, "options.means", "ragged"),
        ("concentric_shells", {"radii": [1, -1]}, "options.radii.1", "greater than"),
    ],
)
def test_refusals(name, options, field, words):
    with pytest.raises(SpecError) as caught:
        inspect_target(builtin(name, **options))
    assert caught.value.field == f"target.{field}"
    assert words in caught.value.message
