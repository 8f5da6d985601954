import json

import pytest

from tests.service.jobs import TARGET, faults, small


def with_target(**fields):
    return small(target=TARGET | fields)


@pytest.mark.parametrize(
    ("job", "field", "words"),
    [
        ({}, "target", "is missing"),
        ([], None, "the body must be an object"),
        (small(drawz=10), "drawz", "did you mean 'draws'"),
        (small(chains=2.7), "chains", "whole number"),
        (small(chains="4"), "chains", 'not "4"'),
        (small(chains=0), "chains", "at least 1"),
        (small(seed=10**400), "seed", "must be below"),
        (small(name="n" * 201), "name", "at most 200"),
        (small(init=3), "init", "must be an object"),
        (small(init=[{}, 3, {}, {}]), "init.1", "must be an object"),
        (small(init=[{}]), None, "one per chain"),
        (small(stop={"rhat": 1.1}), "stop.rhat", "did you mean 'r_hat'"),
        (small(sampler={"tuning": "nuts"}), "sampler.tuning", "'auto'"),
        (small(sampler={"tuning": "fixed"}), "sampler", "needs friction"),
        (small(target={"name": "bimodal"}), "target.kind", "one of builtin, exported"),
        (small(target={"kind": "builtin"}), "target.name", "is missing"),
        (with_target(kind="bugs"), "target.kind", "one of builtin, exported"),
        (with_target(expression="x"), "target.expression", "log_density"),
        (with_target(parameters={"a": {"low": 0}}), "target.parameters.a.low", "'lower'"),
        (with_target(parameters={"a b": {}}), "target.parameters.a b", "letters"),
        (with_target(data={"y": [[1], [2, 3]]}), "target.data.y", "ragged"),
        (with_target(data={"y": [1, float("nan")]}), "target.data.y", "entry [1] is missing"),
        (with_target(log_density="-mu^2"), "target.log_density", "**"),
    ],
)
def test_a_bad_job_is_told_the_field_and_the_mend(service, job, field, words):
    found = faults(service.http.post("/v1/jobs", content=json.dumps(job)))
    assert list(found) == [field]
    assert words in found[field]


@pytest.mark.parametrize(
    "body", [b"", b"{", b"{'target': 1}", b"\xff\xfe\xfd", b'"\\ud800"', b"[" * 100_000]
)
def test_a_body_that_is_not_json_is_refused(service, body):
    assert "JSON" in faults(service.http.post("/v1/jobs", content=body))[None]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_json_from_windows_is_read(service, encoding):
    body = json.dumps(small(name="é", draws=5), ensure_ascii=False).encode(encoding)
    assert service.wait(service.http.post("/v1/jobs", content=body).json()["id"])["name"] == "é"


def test_many_faults_make_a_short_reply(service):
    job = small(**{f"field{n}" + "x" * 1000: 0 for n in range(500)})
    assert len(service.http.post("/v1/jobs", json=job).content) < 10_000


def test_wrong_routes_and_methods_get_the_same_shape_of_error(service):
    assert "/v1" in faults(service.http.get("/jobs"), 404)[None]
    reply = service.http.put("/v1/jobs")
    assert faults(reply, 405)
    assert reply.headers["Allow"] == "GET, POST"


def test_a_target_is_evaluated_or_its_point_refused(service):
    point = {"mu": 2, "x": [[0] * 3] * 2}
    found = service.json("POST", "/targets/evaluate", {"target": TARGET, "point": point})
    assert (found["log_density"], found["gradient"]["mu"]) == (-2, -2)
    assert found["derived"] == {"huge": None}
    reply = service.http.post("/v1/targets/evaluate", json={"target": TARGET, "point": {"mu": 2}})
    assert "x" in faults(reply)["point"]
    assert "bimodal" in {each["name"] for each in service.json("GET", "/targets")["targets"]}
