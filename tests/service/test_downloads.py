import io
import json

import arviz
import numpy as np
import pandas as pd
import pytest
import zarr

from rahmc_client import from_numpyro
from rahmc_core.spec.layout import Variable
from rahmc_service.downloads.text import _csv_header
from tests.service.jobs import begin, endless, faults, small

# More numbers in a chain than any format takes in one block.
DRAWS = 45_000


@pytest.fixture(scope="module")
def job_id(service):
    return service.run(small(chains=2, draws=DRAWS))


@pytest.fixture(scope="module")
def stored(service, job_id):
    """As Zarr itself reads them."""
    array = zarr.open_array(service.data_dir / "draws" / f"{job_id}.zarr", mode="r")
    table = array[:]
    return {
        v["name"]: table[..., slice(*array.attrs["columns"][v["name"]])]
        .reshape(2, DRAWS, *v["shape"])
        .astype(v["dtype"])
        for v in service.json("GET", f"/jobs/{job_id}/layout")["variables"]
    }


def open_netcdf(content, folder):
    (folder / "draws.nc").write_bytes(content)
    return arviz.from_netcdf(folder / "draws.nc")


def test_npz(service, job_id, stored):
    draws = service.draws(job_id)
    np.testing.assert_equal(draws, stored)
    assert (draws["diverging"].dtype, draws["n_steps"].dtype) == (bool, np.int64)
    assert {"lp", "acceptance_rate", "step_size", "energy", "friction"} <= draws.keys()


def test_json_is_strict_and_exact(service, job_id, stored):
    content = service.download(job_id, var=["x", "huge", "diverging"])
    body = json.loads(content, parse_constant=pytest.fail)
    assert (body["start"], body["stop"], body["chains"]) == (0, DRAWS, [0, 1])
    np.testing.assert_equal(np.array(body["variables"]["x"]), stored["x"])
    assert body["variables"]["huge"][1][-1] is None
    assert isinstance(body["variables"]["diverging"][0][0], bool)


def test_csv(service, job_id, stored):
    content = service.download(job_id, format="csv", var="x,huge,diverging")
    table = pd.read_csv(io.BytesIO(content))
    np.testing.assert_equal(table["chain"].to_numpy(), np.repeat([0, 1], DRAWS))
    np.testing.assert_equal(table["draw"].to_numpy(), np.tile(np.arange(DRAWS), 2))
    np.testing.assert_equal(table["x[1,0]"].to_numpy(), stored["x"][..., 1, 0].ravel())
    assert np.isposinf(table["huge"]).all()
    assert table["diverging"].dtype == np.int64


def test_names_in_csv_are_never_formulas():
    names = ["=1+1", "+a", " -b", "@c", 'd";=e']
    header = _csv_header([Variable(name=name, shape=()) for name in names]).decode()
    assert header == """"chain","draw","'=1+1","'+a","' -b","'@c","d"";=e"\n"""


def test_csv_names_entries_by_their_labels_where_those_tell_them_apart():
    variables = [Variable(name=name, shape=(2,), dims=(name,)) for name in ("th", "a", "b")]
    coords = {"th": ["leeds", "x;=1"], "a": ["same", "same"], "b": ["two\nlines", "c"]}
    header = _csv_header(variables, coords).decode()
    assert header == '"chain","draw","th[leeds]","th[x;=1]","a[0]","a[1]","b[0]","b[1]"\n'


def test_netcdf(service, job_id, stored, tmp_path):
    result = open_netcdf(service.download(job_id, format="netcdf"), tmp_path)
    np.testing.assert_equal(result.posterior["x"].values, stored["x"])
    assert result.posterior["x"].dims == ("chain", "draw", "x_dim_0", "x_dim_1")
    assert result.sample_stats["diverging"].dtype == bool
    assert result.posterior.attrs["job_id"] == job_id
    assert not list((service.data_dir / "scratch").iterdir())


def test_a_cancelled_jobs_netcdf_has_its_verdict(service, tmp_path):
    job_id = begin(service, endless(), draws=10)
    service.json("POST", f"/jobs/{job_id}/cancel")
    facts = open_netcdf(service.download(job_id, format="netcdf"), tmp_path).posterior.attrs
    summary = service.summary(job_id)
    assert facts["converged"] == summary["converged"]
    assert all(warning["message"] in facts["warnings"] for warning in summary["warnings"])


def test_netcdf_keeps_a_models_labels_data_and_log_likelihood(service, tmp_path):
    numpyro = pytest.importorskip("numpyro")
    normal = numpyro.distributions.Normal

    def model(y):
        with numpyro.plate("school", 3):
            numpyro.sample("y", normal(numpyro.sample("effect/sd", normal())), obs=y)

    target = from_numpyro(model, np.array([1.0, 2, 3]), log_likelihood=True)
    target["coords"] = {"school": ["Ås", "b", "c"]}
    job_id = service.run(small(target=target, draws=20))
    result = open_netcdf(service.download(job_id, format="netcdf"), tmp_path)
    effect = result.posterior["effect_sd"]
    assert effect["school"].values.tolist() == ["Ås", "b", "c"]
    assert result.observed_data["y"].values.tolist() == [1, 2, 3]
    expected = -((effect.values - [1, 2, 3]) ** 2) / 2 - np.log(2 * np.pi) / 2
    np.testing.assert_allclose(result.log_likelihood["y"].values, expected, rtol=1e-6)


@pytest.mark.parametrize("chain", [[1], [1, 0]])
@pytest.mark.parametrize(("start", "stop"), [(5, 9), (DRAWS - 2, 10**30), (DRAWS + 1, DRAWS + 5)])
def test_every_format_takes_the_same_slice(service, job_id, stored, tmp_path, chain, start, stop):
    query = {"var": "mu", "chain": chain, "start": start, "stop": stop}
    expected = stored["mu"][chain, start:stop]
    np.testing.assert_equal(service.draws(job_id, **query), {"mu": expected})
    assert json.loads(service.download(job_id, **query))["variables"] == {"mu": expected.tolist()}
    table = pd.read_csv(io.BytesIO(service.download(job_id, format="csv", **query)))
    assert table["mu"].tolist() == pytest.approx(expected.ravel().tolist())
    mu = open_netcdf(service.download(job_id, format="netcdf", **query), tmp_path).posterior["mu"]
    np.testing.assert_equal(mu.values, expected)
    assert mu["chain"].values.tolist() == chain
    assert mu["draw"].values.tolist() == list(range(DRAWS)[start:stop])


@pytest.mark.parametrize(
    ("query", "field", "words"),
    [
        ("var=muu", "var", "did you mean 'mu'"),
        ("chain=2", "chain", "0 to 1"),
        ("chain=a", "chain", "whole number"),
        ("start=-1", "start", "at least 0"),
        ("start=5&stop=2", "stop", "below start"),
        ("format=xlsx", "format", "'npz'"),
        ("fromat=csv", "fromat", "did you mean 'format'"),
    ],
)
def test_a_bad_query_is_explained(service, job_id, query, field, words):
    assert words in faults(service.http.get(f"/v1/jobs/{job_id}/draws?{query}"))[field]
