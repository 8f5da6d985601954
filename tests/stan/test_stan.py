import json

import jax
import numpy as np
import pytest

from rahmc_client import Client, InvalidRequestError, from_stan
from rahmc_core import SpecError
from rahmc_core.spec.job import Job
from rahmc_core.spec.limits import Limits
from rahmc_core.targets import build_model, inspect_target
from rahmc_workers.runner import Runner
from tests.stan import cmdstan

TWO_MODES = """
data { real far; }
parameters { matrix[2, 3] x; real<lower=0> rate; }
transformed parameters { real corner = x[1, 3]; }
model {
  print("a line for each gradient");
  target += log_mix(0.25, normal_lpdf(x[1] | -far, 1), normal_lpdf(x[1] | far, 2));
  target += normal_lpdf(x[2] | [1, 2, 3], 0.1) + exponential_lpdf(rate | 1);
}
generated quantities { real noise = normal_rng(0, 1); }
"""


def spec(code, data=None):
    return Job.model_validate({"target": from_stan(code, data)}).target


def test_a_program_gives_its_modes_evidence_shapes_and_generated_quantities(service):
    result = Client(service.url).sample(from_stan(TWO_MODES, {"far": 15}), seed=1, progress=False)
    draws = result.posterior
    assert result.modes["weight"].values == pytest.approx([0.75, 0.25], abs=0.03)
    assert result.attrs["log_z"] == pytest.approx(0, abs=0.05)
    assert draws["x"].mean(("chain", "draw"))[1].values == pytest.approx([1, 2, 3], abs=0.02)
    assert (draws["corner"] == draws["x"][:, :, 0, 2]).all()
    assert draws["noise"].std() == pytest.approx(1, abs=0.05)
    assert "for each gradient" not in service.log.read_text()
    with pytest.raises(InvalidRequestError, match=r"target\.code: .*line 2, column 22"):
        Client(service.url).submit(from_stan("parameters { real x; }\nmodel { x ~ normal(0, y); }"))


FREE = "parameters { real x; } "
REFUSED = {
    "a file": ('#include "/etc/hostname"\n' + FREE, "code", "line 1: paste in"),
    "no data": ("data { int n; } " + FREE, "data", "n: int"),
    "no parameter": ("generated quantities { real x = 1; }", "code", "nothing to sample"),
    "no end": (FREE + "model { real y = x; while (y < 1e9) y = sin(y); }", "code", "no end"),
    "no room": (
        "transformed data { matrix[40000, 40000] m = rep_matrix(1, 40000, 40000); } " + FREE,
        "code",
        "huge array",
    ),
}


@pytest.mark.parametrize(("code", "field", "message"), REFUSED.values(), ids=REFUSED)
def test_a_program_that_cannot_run_is_refused_with_the_cause(code, field, message):
    with pytest.raises(SpecError, match=rf"(?s)^target\.{field}: .*{message}"):
        inspect_target(spec(code), Limits(max_stan_seconds=2, max_stan_bytes=10**9))


def test_a_worker_limits_memory_only_while_a_program_runs(monkeypatch):
    monkeypatch.setattr("rahmc_workers.runner.keep_programs", lambda _: None)
    runner = Runner(Limits(max_stan_bytes=10**8), {}, None)
    with runner._bounded(spec(FREE)), pytest.raises(MemoryError):
        np.empty(10**8)
    assert np.empty(10**8).size


def test_a_rejected_point_has_no_density_and_an_init_may_be_partial():
    model = build_model(
        spec('parameters { real x; real<lower=1> s; } model { if (x > 1) reject("no"); }')
    )
    assert jax.jit(model.value_and_grad)(np.array([2.0, 0]), model.data)[0] == -np.inf
    np.testing.assert_allclose(model.unconstrain({"s": 3}, "init"), [np.nan, np.log(2)])
    with pytest.raises(SpecError, match="outside the parameters' support"):
        model.unconstrain({"s": 0}, "init")


def test_a_file_brings_what_it_includes_and_data_may_be_infinite(tmp_path):
    (tmp_path / "part.stan").write_text(FREE)
    (tmp_path / "main.stan").write_text("#include part.stan\nmodel { }")
    target = from_stan(tmp_path / "main.stan", {"y": np.array([1, np.inf])})
    assert (target["code"], target["data"]) == (f"{FREE}\nmodel {{ }}", {"y": [1, "Inf"]})


@pytest.mark.slow
@pytest.mark.skipif(not cmdstan.HOME, reason="needs CmdStan, named by CMDSTAN")
@pytest.mark.parametrize("program", cmdstan.PROGRAMS, ids=lambda path: path.stem)
def test_densities_and_gradients_are_cmdstans(program, tmp_path):
    model = build_model(spec(program, cmdstan.DATA))
    positions = np.random.default_rng(0).uniform(-1.5, 1.5, (5, model.layout.dimension))
    (tmp_path / "at.json").write_text(json.dumps({"params_r": positions.tolist()}))
    theirs = cmdstan.build(program, tmp_path)(
        "log_prob", f"unconstrained_params={tmp_path}/at.json"
    )
    ours = jax.jit(jax.vmap(model.value_and_grad, (0, None)))(positions, model.data)
    ours, theirs = np.column_stack(ours), theirs.to_numpy(copy=True)
    if program.stem == "constraints":  # the two drop different constants of `~ wishart`
        ours[:, 0] += theirs[0, 0] - ours[0, 0]
    np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-9)


@pytest.mark.parametrize(
    "call",
    [
        "ode_rk45(flow, [1]', 0, {1.0, 2.0}, /* a ) comment, */ k)[2, 1]",
        "ode_ckrk_tol(flow, [1]', 0, {1.0, 2.0}, 1e-6, 1e-6, 1000000, k)[2, 1]",
        "integrate_ode_rk45(old, {1.0}, 0, {1.0, 2.0}, {k}, {0.0}, {0})[2, 1]",
        "integrate_ode_rk45(old, {1.0}, 0, {1.0, 2.0}, {k}, {0.0}, {0}, 1e-6, 1e-6, 1e6)[2, 1]",
    ],
)
def test_only_the_search_gives_up_where_an_ode_is_stiff(call):
    code = f"""functions {{
      vector flow(real t, vector x, real k) {{ return -k * x; }}
      array[] real old(real t, array[] real x, array[] real k, array[] real r, array[] int i) {{
        return {{-k[1] * x[1]}};
      }}
    }}
    parameters {{ real k; }} model {{ target += {call}; }}"""
    model = build_model(spec(code), Limits())
    for data, stiff in ((model.data, 0), (model.search_data, -np.inf)):
        heights = [model.value_and_grad(np.array([k]), data)[0] for k in (0.5, 2e4)]
        assert heights == pytest.approx([np.exp(-1), stiff], abs=1e-4)
