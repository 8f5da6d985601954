"""Evidence, modes and comparisons by route, command and Python."""

import arviz as az
import numpy as np
import pytest
from scipy import stats

from rahmc_client import Client, ConvergenceWarning, expression
from tests.service.jobs import faults, small

Y = np.array([2.1, 1.2, 2.9, 1.7, 2.4])


def model(apart, y=Y):
    """The mean is near -apart or apart, and the data are its size."""
    prior = "logaddexp(normal_logpdf(mu, -apart, 0.3), normal_logpdf(mu, apart, 0.3)) - log(2)"
    each = "normal_logpdf(y, abs(mu), 1)"
    data = {"y": y, "apart": apart}
    return expression(f"sum({each}) + {prior}", {"mu": {}}, data, log_likelihood=each)


def exact_log_z(apart):
    return stats.multivariate_normal.logpdf(Y, [apart] * 5, np.eye(5) + 0.09)


@pytest.fixture(scope="module")
def jobs(service):
    client = Client(service.url)
    targets = {"far": model(3.0), "near": model(2.0), "other data": model(2.0, Y + 0.1)}
    made = {name: client.submit(target, name=name, seed=1) for name, target in targets.items()}
    for job in made.values():
        job.wait()
    return made


def test_a_comparison_has_the_exact_bayes_factor_within_its_error(service, jobs):
    found = service.json("GET", "/comparison", job=[jobs["far"].id, jobs["near"].id])
    near, far = found["jobs"]
    assert (near["name"], near["log_bayes_factor"], found["reliable"]) == ("near", 0, True)
    exact = exact_log_z(3) - exact_log_z(2)
    assert abs(far["log_bayes_factor"] - exact) < 4 * far["log_bayes_factor_error"] < 0.1
    assert far["probability"] == pytest.approx(1 / (1 + np.exp(-far["log_bayes_factor"])))
    spread = far["probability"] * near["probability"] * far["log_bayes_factor_error"]
    assert far["probability_error"] == pytest.approx(spread)


def test_other_data_and_a_job_with_no_evidence_are_flagged(service, jobs, rahmc):
    ids = [jobs["near"].id, jobs["other data"].id, service.run(small())]
    found = rahmc("compare", *ids, "--url", service.url, "--json")
    assert found.code == 3
    assert [job["data_differ"] for job in found.json["jobs"]] == [False, True, True]
    assert found.json["jobs"][2]["probability"] is None
    assert "different values of y" in found.json["warnings"][0]["message"]
    assert "unreliable_evidence" in rahmc("compare", *ids, "--url", service.url).out
    with pytest.warns(ConvergenceWarning, match="same observations"):
        Client(service.url).compare(ids[:2])


def test_mistakes_name_the_field_and_the_mend(service, jobs):
    one, get = jobs["near"].id, service.http.get
    assert "different jobs" in faults(get("/v1/comparison", params={"job": [one, one]}))["job"]
    assert "job" in faults(get("/v1/comparison"))
    assert faults(get("/v1/comparison", params={"job": [one, "nothing"]}), 404)
    assert "choose from" in faults(get(f"/v1/jobs/{one}/summary?mode=7"))["mode"]
    summed = {"target": model(2.0) | {"log_likelihood": "sum(y * mu)"}}
    said = faults(service.http.post("/v1/jobs", json=summed))
    assert "leave out the sum" in said["target.log_likelihood"]


def test_python_gives_a_table_and_results_that_arviz_can_cross_validate(service, jobs):
    result = jobs["near"].result()
    assert result.attrs["log_z"] == pytest.approx(exact_log_z(2), abs=0.03)
    assert np.logaddexp.reduce(result.modes["log_z"].values) == pytest.approx(result.attrs["log_z"])
    size = abs(result.posterior["mu"].values[..., None])
    np.testing.assert_allclose(result.log_likelihood["observations"], stats.norm.logpdf(Y, size))
    assert az.loo(result).n_data_points == 5
    table = Client(service.url).compare({"a": jobs["far"], "b": result})
    assert list(table.index) == ["b", "a"]
    assert table["probability"].sum() == pytest.approx(1)


def test_the_command_leads_with_the_solution_that_two_mirrored_modes_make(service, jobs, rahmc):
    lines = rahmc("summary", jobs["near"].id, "--url", service.url).out.splitlines()
    assert lines[0].count("solution") == 1
    assert abs(float(lines[1].split()[1])) == pytest.approx(2.02, abs=0.05)
    assert any("keeps all its constants" in line for line in lines)

    alone = rahmc("summary", jobs["near"].id, "--mode", 1, "--url", service.url)
    assert alone.out.startswith("Mode 1 alone")
    assert float(alone.out.splitlines()[2].split()[2]) == pytest.approx(0.249, abs=0.03)
