import pickle

import numpy as np
import pytest
from scipy import special, stats

from rahmc_client import DataError, from_likelihood
from rahmc_client.likelihood import LikelihoodError

LOGITS = np.random.default_rng(1).logistic(size=(70, 2))
CUBES = special.expit(LOGITS)


def box(u):
    return 20 * u - 10


def last_shifted(u):
    u[-1] += 5
    return u


def first_scaled(u):
    u[0] *= 10
    return u


@pytest.mark.parametrize(
    ("transform", "expected"),
    [
        (last_shifted, CUBES + np.array([0, 5])),
        (first_scaled, CUBES * [10, 1]),
        (np.cumsum, CUBES.cumsum(1)),
        (lambda u: u[::-1], CUBES[:, ::-1]),
        (lambda u: np.column_stack([u[:, 1], 2 * u[:, 0]]), CUBES[:, ::-1] * [1, 2]),
        (box, box(CUBES)),
    ],
)
def test_a_vectorised_likelihood_takes_a_transform_of_one_point_or_of_rows(transform, expected):
    table = from_likelihood(lambda x: x[:, 1], transform, 2, vectorized=True).evaluate(LOGITS)
    assert table == pytest.approx(np.c_[expected[:, 1], expected])


@pytest.mark.parametrize("vectorized", [False, True])
def test_functions_may_change_and_reuse_what_they_take_and_give(vectorized):
    point, extra = {}, np.empty(32 if vectorized else ())

    def transform(u):
        point.update(a=float(u[0]), b=float(u[1]))
        return point

    def log_likelihood(p):
        p["a"] *= -2
        own = extra[: len(p["a"])] if vectorized else extra
        own[...] = p.pop("b")
        return p["a"], {"copy": own}

    table = from_likelihood(log_likelihood, transform, 2, vectorized=vectorized).evaluate(LOGITS)
    assert table == pytest.approx(np.c_[-2 * CUBES[:, 0], CUBES, CUBES[:, 1]])


def test_a_value_that_was_whole_when_tried_is_not_rounded_later():
    target = from_likelihood(lambda p: p["a"], lambda u: {"a": max(0, u[0] - 0.99)}, 1)
    assert target.evaluate(special.logit([[0.995]]))[0, 0] == pytest.approx(0.005)


def test_the_edges_of_a_vectorised_batch_are_fixed():
    target = from_likelihood(lambda x: np.full(len(x), len(x)), box, 2, vectorized=True)
    assert target.evaluate(LOGITS)[:, 0].tolist() == [32] * 64 + [6] * 6


def line(p, x, *, scale):
    assert isinstance(p["count"], np.integer)
    return -p["slope"] * scale, {"fit": p["offset"] + p["slope"] * x}


def test_priors_by_name_reach_both_tails_and_come_with_arguments_and_extra_values():
    priors = {"slope": stats.norm(1, 2), "offset": 7, "count": stats.poisson(3)}
    target = from_likelihood(line, priors, args=[np.arange(2)], kwargs={"scale": 3})
    assert target["parameters"] == ["slope", "count"]
    assert (target["integers"], target["extras"], target.trial_calls) == (
        ["count"],
        {"fit": [2]},
        1,
    )
    far = -special.log_ndtr(-12)
    table = pickle.loads(pickle.dumps(target)).evaluate(np.array([[far, 0], [-far, -9]]))
    assert table == pytest.approx(np.array([[-75, 25, 3, 7, 32], [69, -23, 0, 7, -16]]))


def test_a_rejected_point_needs_no_extra_values_and_no_other_may_lack_them():
    def log_likelihood(x):
        return -np.inf if x[0] > 0 else 1.0 if x[0] < -9.99 else (1.0, {"twice": 2 * x[0]})

    target = from_likelihood(log_likelihood, box, 1)
    table = target.evaluate(special.logit([[0.75], [0.25]]))
    np.testing.assert_allclose(table, [[-np.inf, 5, np.nan], [1, -5, -10]])
    with pytest.raises(LikelihoodError, match="list them in `extras`"):
        target.evaluate(np.array([[-20.0]]))
    assert from_likelihood(log_likelihood, box, 1, extras=["twice"]).trial_calls == 0


def test_no_call_is_made_where_the_cube_runs_out():
    target = from_likelihood(lambda x: 1 / float(x[0] > -20), special.ndtri, 1)
    assert np.isnan(target.evaluate(np.array([[40.0], [-800], [-500]]))[:, 0]).all()
    assert target.evaluate(np.array([[-50.0]]))[0] == pytest.approx([1, -9.675], abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ndim": 0}, "ndim is 0"),
        ({"names": ["a"]}, "list of 2 names"),
        ({"periodic": [2]}, "periodic holds 2"),
        ({"prior_transform": lambda u: u[:1]}, "must return 2 numbers"),
        ({"prior_transform": special.ndtri, "periodic": [0]}, "has no ends"),
        ({"prior_transform": np.random.default_rng(1).normal}, "no random numbers"),
        ({"prior_transform": {"a": stats.norm(), "b": "wide"}}, "priors.b is 'wide'"),
        ({"prior_transform": {"a": stats.norm(), "b": stats.gamma}}, "with its arguments"),
        ({"prior_transform": {"a": stats.norm([0, 1])}}, "priors.a is a distribution of several"),
        ({"prior_transform": {"a": stats.norm(0, -1)}}, "priors.a has no median"),
        ({"prior_transform": {"a": 1.0}}, "nothing to sample"),
        ({"priors": {"a": stats.norm()}}, "only one of them"),
        ({"args": np.ones(3)}, "give a tuple"),
        ({"extras": ["x0"]}, "names a parameter"),
    ],
)
def test_a_mistake_is_named_at_once(changes, message):
    with pytest.raises(DataError, match=message):
        from_likelihood(**{"log_likelihood": sum, "prior_transform": box, "ndim": 2} | changes)
