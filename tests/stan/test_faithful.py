"""A Stan program is run as Stan would run it, and its log Z is what its author takes it for."""

import jax
import numpy as np
import pytest
from scipy import stats

from rahmc_client import DataError, from_stan
from rahmc_core import SamplingError, SpecError
from rahmc_core.spec.observations import digests
from rahmc_core.targets import build_model, inspect_target
from tests.own_models import log_integral, records
from tests.stan.test_stan import FREE, spec

slow = pytest.mark.slow
Y = [0.5, 2.0, -1.0]
OBSERVED = "data { int N; vector[N] y; } "
NORMAL = stats.multivariate_normal.logpdf(Y, cov=np.eye(3) + 4)


def program(parameters, model, more=""):
    return spec(f"{OBSERVED} parameters {{ {parameters} }} {more} model {{ {model} }}", {"y": Y})


def mostly_slow(cases, quick=2):
    return [
        pytest.param(*case, id=name, marks=slow if at >= quick else ())
        for at, (name, case) in enumerate(cases.items())
    ]


EXACT = {
    "everything at once": (
        "real mu; real<lower=0> s; ordered[2] o; real<lower=1, upper=4> u;",
        "mu ~ normal(0, 2); for (n in 1:N) y[n] ~ normal(mu, 1);"
        "s ~ normal(1, 1); o ~ normal(0, u);",
        NORMAL,
    ),
    "constraints with no prior": ("unit_vector[3] v; simplex[4] w;", "", 0),
    "normalised by hand": (
        "real<lower=0> s; unit_vector[3] v;",
        "target += normal_lpdf(s | 1, 1) - normal_lccdf(0 | 1, 1) - log(4 * pi());",
        0,
    ),
    "a hierarchy of halves": (
        "real<lower=0> s; vector<lower=0>[2] b;",
        "s ~ gamma(9, 9); target += student_t_lupdf(b | 9, 0, s);",
        0,
    ),
    "truncated": ("real m; real<lower=0> s;", "m ~ std_normal(); s ~ normal(m, 1) T[0, ];", 0),
    "two bounds": ("array[2] real<lower=0.5, upper=3> s;", "s ~ exponential([1, 2]);", 0),
    "a narrower uniform": ("real<lower=0> s;", "s ~ uniform(-1, 3);", 0),
    "a walk": ("vector[3] x;", "x[1] ~ std_normal(); x[2:3] ~ normal(x[1:2], 1);", 0),
    "positive and ordered": ("positive_ordered[2] p;", "for (k in 1:2) p[k] ~ normal(1, 1);", 0),
    "matrices": (
        "cholesky_factor_corr[3] L; simplex[3] w;",
        "L ~ lkj_corr_cholesky(2); w ~ dirichlet([2, 3, 4]');",
        0,
    ),
    "correlations": ("corr_matrix[3] R;", "", 0),
    "a covariance": ("cov_matrix[2] S;", "S ~ wishart(5, identity_matrix(2));", 0),
    "a sum of zero": ("sum_to_zero_vector[3] z;", "z ~ normal(0, 2);", 0),
    "an angle": ("real<lower=-pi(), upper=pi()> a;", "a ~ von_mises(1, 2);", 0),
    "counts": ("real<lower=0, upper=1> p;", "4 ~ binomial(9, p);", -np.log(10)),
    "a mixture": (
        "real mu; simplex[2] w;",
        """mu ~ normal(0, 2);
        for (n in 1:N) {
          vector[2] parts = log(w);
          for (k in 1:2) parts[k] += normal_lpdf(y[n] | mu, 1);
          target += log_sum_exp(parts);
        }""",
        NORMAL,
    ),
}


@pytest.mark.parametrize(("parameters", "model", "exact"), mostly_slow(EXACT))
def test_log_z_is_corrected_to_the_marginal_likelihood(parameters, model, exact):
    target = program(parameters, model)
    found = inspect_target(target).normalisation
    assert found.doubt is None
    assert log_integral(build_model(target)) + found.correction == pytest.approx(exact, abs=0.05)


PRIOR = "mu ~ normal(0, 2); "
DOUBTED = {
    "no prior": ("real mu;", "y ~ normal(mu, 1);", "mu has no prior"),
    "written out": ("real mu;", PRIOR + "target += -dot_self(y - mu) / 2;", "dot_self.*line 1"),
    "a constant": ("real mu;", PRIOR + "target += 3;", r"target \+= 3"),
    "a part": ("vector[2] b;", "b[1] ~ std_normal();", "every entry of b"),
    "two priors": ("real mu;", PRIOR * 2, "exactly one prior"),
    "a prior for each mean": ("real mu;", "mu ~ normal([0, 1], 1);", "exactly one prior"),
    "data twice": ("real mu;", PRIOR + "y ~ normal(mu, 1); y[1] ~ normal(mu, 1);", "only term"),
    "tempered": ("real mu;", PRIOR + "target += 0.5 * normal_lpdf(y | mu, 1);", "weights"),
    "no weights": (
        "real mu;",
        PRIOR + "target += log_sum_exp(normal_lpdf(y | mu, 1), normal_lpdf(y | 0, 1));",
        "sum to 1",
    ),
    "a circle": ("real a; real b;", "a ~ normal(b, 1); b ~ normal(a, 1);", "depends on itself"),
    "a ring": ("vector[2] x;", "x[1] ~ normal(x[2], 1); x[2] ~ normal(x[1], 1);", "itself"),
    "a function of it": ("real<lower=0> s;", "log(s) ~ std_normal();", r"log\(s\)"),
    "a moving share": ("real mu; real<lower=0> s;", PRIOR + "s ~ normal(mu, 1);", r"T\[0, \]"),
    "unlike and ordered": ("ordered[2] o;", "o ~ normal([-1, 1], 1);", "same prior"),
    "an endless angle": ("real a;", "a ~ von_mises(0, 1);", "von_mises"),
    "rejected": ("real mu;", PRIOR + 'if (mu > 3) reject("no");', "depends on a parameter"),
    "a negative scale": ("real mu;", PRIOR + "y ~ normal(0, mu);", "Scale parameter"),
}


@pytest.mark.parametrize(("parameters", "model", "complaint"), mostly_slow(DOUBTED))
def test_what_is_not_known_to_be_normalised_is_named(parameters, model, complaint):
    with pytest.raises(ValueError, match=complaint):
        raise ValueError(inspect_target(program(parameters, model)).normalisation.doubt)


def test_the_observations_are_the_entries_that_have_a_term():
    code = """data { matrix[2, 2] y; vector[2] x; } parameters { real b; }
    model { b ~ std_normal(); y[1] ~ normal(b * x, 1); }"""
    layout = inspect_target(spec(code, {"y": [[1, 2], [3, 4]], "x": [5, 6]}))
    assert layout.observations == digests([("y", [1, 2])])


TABLE = "data { int<lower=1> N; int K; matrix[N, K + 1] x; array[N] int<lower=0> y; } " + FREE


@pytest.mark.parametrize(
    ("data", "complaint"),
    [
        ({"K": 1, "N": 3, "x": np.ones((2, 3)), "y": [1, 2, 3]}, r"data\.x: .*\[3, 2\]: transpose"),
        ({"K": 1}, r"file:\n  x: matrix\[N, K \+ 1\]\n  y: array\[N\] int<lower=0>$"),
    ],
)
def test_data_that_are_missing_or_misshapen_are_named(data, complaint):
    with pytest.raises(SpecError, match=complaint):
        inspect_target(spec(TABLE.replace("real x", "real z"), data))


def test_sizes_come_from_the_arrays_and_masked_values_are_refused():
    code = "data { int N; array[N] int k; } parameters { vector[N] z; }"
    assert build_model(spec(code, {"k": [1.0, 2.0]})).layout.dimension == 2
    with pytest.raises(DataError, match=r"data\.k has masked entries"):
        from_stan(code, {"k": np.ma.masked_equal([1, -999], -999)})


def past(edge):
    return spec(FREE + f"model {{ int k = x > {edge} ? 3 : 1; target += [x, x][k]; }}")


def test_an_index_out_of_range_is_an_error_where_there_is_mass():
    with pytest.raises(SpecError, match="index out of range"):
        inspect_target(past(1))
    model = build_model(past(10))
    assert jax.jit(model.value_and_grad)(np.array([11.0]), model.data)[0] == -np.inf
    model.check_draws(np.linspace(-3, 3, 30)[:, None])
    with pytest.raises(SamplingError, match="index out of range"):
        model.check_draws(np.array([[9.5]]))


def test_a_name_with_alloc_in_it_is_no_lack_of_memory():
    with pytest.raises(SpecError, match="allocation"):
        inspect_target(spec(FREE + "model { x ~ normal(allocation, 1); }"))


TWICE = FREE + "transformed parameters { real twice = 2 * x; } "


def test_a_quantity_that_fails_leaves_the_parameters():
    model = build_model(spec(TWICE + "generated quantities { int n = poisson_log_rng(x); }"))
    values = records(model, [[1], [40]])
    assert values["twice"].tolist() == [2, 80]
    assert np.isnan(values["n"]).tolist() == [False, True]


def test_a_quantity_that_the_interpreter_lacks_is_named_and_takes_no_other_with_it():
    code = """generated quantities {
      array[2] int<lower=1> grade; vector[2] kept; int top;
      for (n in 1:2) { grade[n] = ordered_logistic_rng(x, [0, 1]'); kept[n] = n * twice; }
      if (grade[1] > 2) top = 1; else top = 0;
    }"""
    layout = inspect_target(target := spec(TWICE + code))
    assert "compute grade, top," in layout.left_out and "ordered_logistic_rng" in layout.left_out
    assert [variable.name for variable in layout.variables] == ["x", "twice", "kept"]
    assert records(build_model(target), [[3]])["kept"].tolist() == [[6, 12]]
