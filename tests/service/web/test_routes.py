import numpy as np
import pytest

from tests.service.jobs import begin, endless, faults, small
from tests.serving import wait_until


def part(service, job_id, name, **query):
    return service.json("GET", f"/page/jobs/{job_id}/{name}", **query)


def test_pages_of_estimates_make_up_the_summary(service, plain_job):
    pages = [part(service, plain_job, "estimates", offset=at, limit=4) for at in (0, 4, 8, 12)]
    assert [(page["total"], len(page["rows"])) for page in pages] == [
        (9, 4),
        (9, 4),
        (9, 1),
        (9, 0),
    ]
    rows = {row["label"]: row for page in pages for row in page["rows"]}
    variables = service.summary(plain_job)["variables"]
    for name in ("mean", "sd", "q5", "q50", "q95", "mcse_mean", "ess_bulk", "ess_tail", "r_hat"):
        assert rows["x[1, 2]"][name] == variables["x"][name][1][2]
    assert rows["huge"]["mean"] is None


def test_estimates_are_found_and_put_worst_first(service, plain_job):
    found = part(service, plain_job, "estimates", search="X[1,")["rows"]
    assert [row["label"] for row in found] == ["x[1, 0]", "x[1, 1]", "x[1, 2]"]
    *rows, last = part(service, plain_job, "estimates", order="r_hat")["rows"]
    assert (np.diff([row["r_hat"] for row in rows]) <= 0).all()
    assert last["r_hat"] is None
    *rows, _ = part(service, plain_job, "estimates", order="ess")["rows"]
    assert (np.diff([min(row["ess_bulk"], row["ess_tail"]) for row in rows]) >= 0).all()


def test_a_running_jobs_table_turns_pages_in_one_summary(service):
    job_id = begin(service, endless(), draws=10)
    try:
        covered = part(service, job_id, "overview")["draws"]
        wait_until(lambda: service.status(job_id)["kept_draws"] > covered, "more draws")
        mean = part(service, job_id, "estimates")["rows"][0]["mean"]
        assert mean == pytest.approx(service.draws(job_id, var="mu", stop=covered)["mu"].mean())
        assert part(service, job_id, "overview")["draws"] > covered
    finally:
        kept = service.json("POST", f"/jobs/{job_id}/cancel")["kept_draws"]
    assert part(service, job_id, "overview", fresh=False)["draws"] == kept


def test_a_job_without_draws_has_empty_plots(service):
    job_id = service.submit(small(warmup=100_000_000))
    service.json("POST", f"/jobs/{job_id}/cancel")
    assert part(service, job_id, "overview")["draws"] == 0
    assert part(service, job_id, "pair", x="mu", y="lp")["x"]["values"] == []
    assert part(service, job_id, "chains", x="mu")["chains"][0]["histogram"] == []


@pytest.mark.parametrize(
    ("name", "query", "field"),
    [
        ("chains", {}, "x"),
        ("chains", {"x": "nu"}, "x"),
        ("chains", {"x": "x", "x_column": -1}, "x_column"),
        ("pair", {"x": "mu", "y": "x", "y_column": 6}, "y_column"),
        ("overview", {"first_chain": 4}, "first_chain"),
        ("estimates", {"limit": 101}, "limit"),
        ("estimates", {"offset": 10**30}, "offset"),
        ("estimates", {"order": "size"}, "order"),
    ],
)
def test_a_bad_query_is_refused_by_name(service, plain_job, name, query, field):
    reply = service.http.get(f"/v1/page/jobs/{plain_job}/{name}", params=query)
    assert list(faults(reply)) == [field]


def test_an_unknown_job_is_not_found(service):
    assert "id" in faults(service.http.get("/v1/page/jobs/none/overview"), 404)
