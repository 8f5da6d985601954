"""An integer parameter is the floor of a coordinate, in expressions and in exports."""

import itertools

import numpy as np
import pytest
from pydantic import ValidationError
from scipy import special, stats

from rahmc_client import ExportError, expression, from_numpyro, from_pymc
from rahmc_core import SpecError
from rahmc_core.diagnostics.probabilities import probabilities
from rahmc_core.jobs.validation import validate_job
from rahmc_core.spec.job import Job
from rahmc_core.spec.layout import Variable
from rahmc_core.targets import evaluate
from rahmc_service.cli.probabilities import say_probabilities
from tests.own_models import build, densities, parse, records

MEANS = np.array([-1.0, 0.5, 3.0])
CHOICE = {"integer": True, "lower": 1, "upper": 3}


def in_an_expression():
    density = "normal_logpdf(2, means[k - 1] + x, 1) - log(3)"
    density += " + poisson_logpmf(n, 2) + normal_logpdf(x, n, 1)"
    parameters = {"k": CHOICE, "n": {"integer": True, "lower": 0}, "x": {}}
    return expression(density, parameters, {"means": MEANS}, {"total": "k + n"})


def in_pymc(shift=1):
    import pymc as pm
    import pytensor

    with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), pm.Model():
        k, n = pm.DiscreteUniform("k", 1, 3), pm.Poisson("n", 2)
        pm.Normal("y", pm.Data("means", MEANS)[k - shift] + pm.Normal("x", n), observed=2)
        pm.Deterministic("total", k + n)
        return from_pymc()


def in_numpyro():
    import jax.numpy as jnp
    import numpyro
    import numpyro.distributions as dist

    def model():
        k, n = numpyro.sample("k", dist.DiscreteUniform(1, 3)), numpyro.sample("n", dist.Poisson(2))
        x = numpyro.sample("x", dist.Normal(n))
        numpyro.sample("y", dist.Normal(jnp.asarray(MEANS)[k - 1] + x), obs=2.0)
        numpyro.deterministic("total", k + n)

    return from_numpyro(model)


@pytest.mark.filterwarnings("ignore:PyTensor could not link")
@pytest.mark.parametrize("make", [in_an_expression, in_pymc, in_numpyro])
def test_each_value_has_a_flat_cell_and_there_is_nothing_outside_the_bounds(make):
    model = build(make())
    mask, lower, upper = model.integers()
    assert (mask.tolist(), lower[:2].tolist(), upper[:2].tolist()) == (
        [1, 1, 0],
        [1, 0],
        [3, np.inf],
    )
    positions = [[3, 4, 0.3], [3.99, 4.5, 0.3], [4, 4, 0.3], [0.99, 4, 0.3], [2, -0.01, 0.3]]
    values, gradients = densities(model, positions)
    exact = stats.norm.logpdf([2, 0.3], [3.3, 4]).sum() + stats.poisson.logpmf(4, 2) - np.log(3)
    np.testing.assert_allclose(values, [exact, exact, -np.inf, -np.inf, -np.inf])
    np.testing.assert_allclose(gradients[1], [0, 0, -1.3 + 3.7])
    drawn = records(model, positions[1:2])
    assert [(drawn[n].dtype.kind, drawn[n][0]) for n in ("k", "total")] == [("i", 3), ("i", 7)]
    np.testing.assert_array_equal(model.unconstrain({"k": 3, "n": 0}, "init"), [3.5, 0.5, np.nan])
    for start in (1.5, 4):
        with pytest.raises(SpecError, match=r"init\.k: .*(whole|upper bound)"):
            model.unconstrain({"k": start}, "init")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_pymc_model_may_have_only_integers_and_impute_counts():
    import pymc as pm

    with pm.Model():
        on = pm.Bernoulli("on", 0.3, shape=2)
        trials = pm.Categorical("trials", [0.2, 0.3, 0.5])
        pm.Binomial("y", trials, 0.2 + 0.3 * on.sum(), observed=np.ma.masked_less([0, -1], 0))
        model = build(from_pymc())
    assert model.integers().upper.tolist() == [1, 1, 2, 2]
    cells = list(itertools.product(range(2), range(2), range(3), range(3)))
    chances = stats.binom.pmf([0, 1, 2], 2, 0.3)
    exact = [0.2, 0.3, 0.5] @ np.array([0.8, 0.5, 0.2]) ** np.arange(3)[:, None] @ chances
    assert special.logsumexp(densities(model, cells)[0]) == pytest.approx(np.log(exact))
    assert model.layout.normalisation.doubt is None
    with pytest.raises(ExportError, match="past the end"):
        in_pymc(shift=0)


@pytest.mark.slow
def test_numpyro_sums_out_a_label_for_each_observation_and_samples_the_rest():
    import numpyro
    import numpyro.distributions as dist

    def model():
        with numpyro.plate("column", 2):
            used = numpyro.sample("used", dist.Bernoulli(0.5))
        with numpyro.plate("point", 3):
            side = numpyro.sample("side", dist.Bernoulli(0.25))
            numpyro.sample("y", dist.Normal(side * used.sum()), obs=MEANS)

    exported = build(from_numpyro(model))
    assert [variable.name for variable in exported.layout.variables] == ["used"]
    mixed = np.log(0.25 * stats.norm.pdf(MEANS, 2) + 0.75 * stats.norm.pdf(MEANS)).sum()
    values, _ = densities(exported, [[1.5, 1.5], [2.5, 1.5]])
    assert values == pytest.approx([mixed - np.log(4), -np.inf])


def test_evaluating_a_point_gives_no_slope_along_an_integer():
    found = evaluate(build(in_an_expression()), {"k": 1, "n": 0, "x": 0})
    assert found.gradient == {"k": 0, "n": 0, "x": 3}


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"lower": 0.5}, "lower is 0.5, but an integer's bounds are whole"),
        ({"lower": 4}, r"lower \(4\) must be at most upper"),
        ({"periodic": True}, "either integer or periodic"),
    ],
)
def test_a_wrong_declaration_names_its_field(change, complaint):
    with pytest.raises(ValidationError, match=rf"parameters\.k\n.*{complaint}"):
        parse(expression("k", {"k": CHOICE | change}))


@pytest.mark.parametrize(
    ("index", "change", "reach"),
    [("k", {}, "3"), ("k - 1", {"upper": None}, "999999999"), ("sum(k) - 3", {"shape": [2]}, "3")],
)
def test_an_index_that_can_leave_its_array_is_refused(index, change, reach):
    def model(text):
        return build(expression(f"means[{text}]", {"k": CHOICE | change}, {"means": MEANS}))

    with pytest.raises(SpecError, match=rf"target\.log_density: this index can be {reach} "):
        model(index)
    assert model(f"minimum({index}, 2)").integers().mask.all()


def test_the_papers_tunings_refuse_integers():
    sampler = {"tuning": "fixed", "step_size": 0.3, "friction": 0.5, "steps": 8}
    with pytest.raises(SpecError, match=r"sampler\.tuning: .*integer \(k, n\)"):
        validate_job(Job.model_validate({"target": in_an_expression(), "sampler": sampler}))


def test_each_value_gets_its_share_of_the_draws_and_the_command_prints_them(capsys):
    def shares(draws, dtype="int64"):
        variable = Variable(name="k", shape=draws.shape[2:], dtype=dtype)
        counted = np.ones(draws.shape[:2], bool)
        return probabilities(variable, counted, lambda _, first, last: draws[..., first:last])

    found = shares(np.array([[[10, 1], [9, 1]], [[10, 1], [-2, 1]]]))
    assert found == [{"-2": 0.25, "9": 0.25, "10": 0.5}, {"1": 1}]
    assert shares(np.zeros((1, 3, 1)), "float64") is shares(np.arange(101)[None, :, None]) is None
    summary = {"variables": {"k": {"mean": [6.75, 1], "probabilities": found}, "x": {"mean": 0}}}
    say_probabilities(summary, False, lambda name, at: f"{name}{list(at)}")
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:3]]
    assert rows == [
        ["k[0]", "-2:", "0.250", "9:", "0.250", "10:", "0.500"],
        ["k[1]", "1:", "1.000"],
    ]
