import math
import os
import subprocess
import sys

import jax
import numpy as np
import pytest
import scipy.linalg

from rahmc_core import SamplingError, SpecError, sample
from rahmc_core.runtime.programs import Compiled
from rahmc_core.targets import evaluate, inspect_target
from tests.own_models import SCHOOLS_PLUGIN, build, densities, parse, scattered, schools_in_jax

SCHOOLS_SOURCE = {"schools": "tests.own_models:schools_in_numpy"}
FIXED = {"tuning": "fixed", "step_size": 0.4, "friction": 0, "steps": 4}


@pytest.fixture
def listed(monkeypatch):
    """Makes a target of a function, and the list of plugins that allows it."""

    def make(function, parameters=None, **data):
        monkeypatch.setattr("tests.own_models.under_test", function, raising=False)
        target = {"kind": "plugin", "name": "mine", "parameters": parameters or {"x": {}}}
        return target | {"data": data}, {"mine": "tests.own_models:under_test"}

    return make


@pytest.fixture
def plugin(listed):
    def make(*arguments, **data):
        target, plugins = listed(*arguments, **data)
        return build(target, plugins=plugins)

    return make


def density(model, data, position):
    return model.value_and_grad(position, data)


def call(model, *position):
    return Compiled(model).run(density, np.array(position, float))


def test_the_service_adds_the_jacobian_and_carries_the_gradient_through_it():
    model = build(SCHOOLS_PLUGIN, plugins=SCHOOLS_SOURCE)
    positions = scattered(model)
    reference = jax.value_and_grad(
        lambda q: schools_in_jax({"mu": q[0], "log_tau": q[1], "z": q[2:]})
    )
    expected = jax.jit(jax.vmap(reference))(positions)
    one_by_one = jax.lax.map(lambda q: model.value_and_grad(q, model.data), positions)
    for found in densities(model, positions), one_by_one:
        np.testing.assert_allclose(found[0], expected[0])
        np.testing.assert_allclose(found[1], expected[1])


def test_evaluating_gives_the_functions_own_answer(plugin):
    model = plugin(lambda x: (-3 * x, -3.0), {"x": {"lower": 0}})
    answer = evaluate(model, {"x": 2.0})
    assert (answer.log_density, answer.gradient) == (-6, {"x": -3})


def test_jobs_that_share_a_program_keep_their_own_function_and_data(plugin):
    first = plugin(lambda x, y: (x * y.sum(), y.sum()), y=[1, 2])
    second = plugin(lambda x, y: (-x * y.sum(), -y.sum()), y=[1, 2, 4])
    assert first.key == second.key
    assert [call(model, 1)[0] for model in (first, second, first)] == [3, -7, 3]


def test_data_keep_their_type_and_cannot_be_changed(plugin):
    def lookup(x, table, row):
        return x * table[row], table[row]

    def spoil(x, table):
        table[0] = 1

    assert call(plugin(lookup, table=[0.5, 2.5], row=1), 2)[0] == 5
    with pytest.raises(SamplingError, match="read-only"):
        call(plugin(spoil, table=[0.5]), 0)


@pytest.mark.parametrize("wild", [np.nan, np.inf, -np.inf, 1e6, -1e6])
def test_the_function_is_called_only_inside_its_bounds(plugin, wild):
    seen = []
    model = plugin(lambda x: (seen.append(x) or 0.0, 0.0), {"x": {"lower": 0}})
    assert np.isnan(call(model, wild)[0])
    assert len(seen) == 1 and 0 < seen[0] < 10  # the call that shows whether it has a gradient


@pytest.mark.parametrize(
    "formula",
    [
        lambda x: math.exp(x),
        lambda x: math.log(np.exp(-x)),
        lambda x: 1 / math.exp(-x),
        lambda x: np.linalg.cholesky([[np.exp(-x)]])[0, 0],
        lambda x: scipy.linalg.cholesky([[np.exp(x)]])[0, 0],
    ],
    ids=["overflow", "domain", "division", "singular", "infinite matrix"],
)
def test_running_out_of_floating_point_rejects_only_that_point(plugin, formula, caplog):
    model = plugin(lambda x: (formula(x), 1.0))
    values = [call(model, x)[0] for x in (1e6, 2e6, 1)]
    np.testing.assert_allclose(values, [np.nan, np.nan, formula(1.0)])
    assert caplog.text.count("count as zero density") == 1


@pytest.mark.parametrize("kind", [ValueError, KeyError, RuntimeError, SystemExit])
def test_any_other_exception_gives_its_message_and_place(plugin, kind):
    def solver(x):
        raise kind("the solver gave up")

    with pytest.raises(SamplingError) as caught:
        call(plugin(solver), 0.25)
    line = solver.__code__.co_firstlineno + 1
    message, place, source = str(caught.value).splitlines()
    assert place.endswith("in solver") and source.endswith('gave up")')
    assert message == (
        f"plugin 'mine' raised {kind.__name__}: {kind('the solver gave up')} "
        f"(test_plugin.py, line {line}, at x=0.25)"
    )


def test_a_job_fails_with_the_message_of_a_late_exception_or_of_one_at_every_start(listed):
    def run(function):
        target, plugins = listed(function)
        job = {"target": target, "chains": 1, "warmup": 0, "seed": 1, "sampler": FIXED}
        return sample(job, plugins)

    def narrow(x):
        if abs(x) > 2.5:
            raise LookupError("off the table")
        return -x * x / 2, -x

    with pytest.raises(SamplingError, match="LookupError: off the table"):
        run(narrow)
    with pytest.raises(SamplingError, match="ZeroDivisionError"):
        run(lambda x: (1 / 0, 0.0))
    draws = run(lambda x: (-x * x / 2, -x)).draws["x"]
    assert abs(draws.mean()) < 0.15 and abs(draws.std() - 1) < 0.1


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        ((1.0,), "must always return a pair"),
        ((np.ones(3), {}), "sum it to one number"),
        ((None, {}), "returned None for the log density"),
        ((0.0, np.ones(3)), r"as a dict with the keys \['a', 'b'\]"),
        ((0.0, {"a": 1.0}), r"keys \['a'\], but the parameters are"),
        ((0.0, {"a": 1.0, "b": 1.0}), r"shape \[\] for the gradient of 'b', not \[2\]"),
        ((0.0, {"a": 1j, "b": [0, 0]}), "real numbers are needed"),
    ],
)
def test_a_malformed_answer_is_explained(plugin, answer, complaint):
    with pytest.raises(SamplingError, match=complaint):
        call(plugin(lambda a, b: answer, {"a": {}, "b": {"shape": [2]}}), 0, 0, 0)


def test_zero_density_needs_no_gradient(plugin):
    assert call(plugin(lambda x: (-np.inf, None)), 0)[0] == -np.inf


@pytest.mark.parametrize(
    ("name", "mend"), [("school", "did you mean 'schools'"), ("os:getcwd", "it has schools")]
)
def test_only_listed_names_are_taken(name, mend):
    with pytest.raises(SpecError, match=mend):
        inspect_target(parse(SCHOOLS_PLUGIN | {"name": name}), plugins=SCHOOLS_SOURCE)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("tests.absent:f", "ModuleNotFoundError"),
        ("tests.own_models:absent", "AttributeError"),
        ("tests.own_models:EFFECTS", "is not a function"),
        ("tests.own_models", "write module:function"),
        ("absent.py:f", "FileNotFoundError"),
        ("tests.own_models:parse", r"takes \(target\), but"),
    ],
)
def test_a_bad_source_is_found_when_loading_and_not_before(source, cause):
    assert inspect_target(parse(SCHOOLS_PLUGIN), plugins={"schools": source}).dimension == 10
    with pytest.raises(SpecError, match=cause):
        build(SCHOOLS_PLUGIN, plugins={"schools": source})


def test_a_file_finds_its_neighbours_and_is_read_again_when_edited(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    (tmp_path / "plugin_neighbour.py").write_text("SLOPE = 2.0")
    target = {"kind": "plugin", "name": "mine", "parameters": {"x": {}}}
    for offset in 1, 5:
        (tmp_path / "model.py").write_text(
            f"from plugin_neighbour import SLOPE\ndef f(x): return SLOPE * x + {offset}, SLOPE"
        )
        model = build(target, plugins={"mine": f"{tmp_path / 'model.py'}:f"})
        assert call(model, 1)[0] == 2 + offset


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="cannot pin a process here")
def test_a_long_vector_does_not_hang_a_process_with_one_cpu(tmp_path):
    (tmp_path / "long.py").write_text("def f(x): return -x @ x / 2, -x")
    script = """
import os
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
import jax, numpy as np
from rahmc_core.spec.plugin import PluginTarget
from rahmc_core.targets import build_model
target = PluginTarget(kind="plugin", name="f", parameters={"x": {"shape": [50_000]}})
model = build_model(target, plugins={"f": "long.py:f"})
step = lambda _, x: x + model.value_and_grad(x, model.data)[1] / 2
print(jax.lax.fori_loop(0, 3, step, np.ones(50_000))[-1])
"""
    command = [sys.executable, "-c", script]
    assert float(subprocess.check_output(command, cwd=tmp_path, timeout=120)) == 0.125


NEW_DATA = """
import sys
from pathlib import Path
from rahmc_core import sample
from rahmc_workers.programs import CompilationCount, keep_programs
keep_programs(Path(sys.argv[1]))
count = CompilationCount()
target = {"kind": "plugin", "name": "p", "parameters": {"x": {}}, "data": {"y": float(sys.argv[2])}}
sampler = {"tuning": "fixed", "step_size": 0.5, "friction": 0, "steps": 4}
job = {"target": target, "chains": 1, "draws": 200, "warmup": 0, "sampler": sampler, "seed": 1}
draws, _ = sample(job, {"p": lambda x, y: (-((x - y) ** 2) / 2, y - x)})
print(count.value, round(draws["x"].mean()))
"""


@pytest.mark.slow
def test_another_process_compiles_nothing_for_new_data(tmp_path):
    command = [sys.executable, "-c", NEW_DATA, tmp_path / "programs"]
    first, second = (subprocess.check_output([*command, y], text=True).split() for y in "15")
    assert int(first[0]) > 0 and (first[1], second) == ("1", ["0", "5"])
