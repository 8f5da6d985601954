"""The schema is complete, and the service keeps to it whatever it is sent."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings, strategies
from schemathesis import GenerationMode
from schemathesis.specs.openapi import checks

from tests.service.jobs import small

CHECKS = [
    schemathesis.checks.not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_schema_conformance,
]


@pytest.fixture(scope="module")
def document(service):
    return service.http.get("/openapi.json").json()


def test_every_route_and_field_of_a_request_is_described(document):
    for path, methods in document["paths"].items():
        for operation in methods.values():
            assert operation["description"], path
            assert all(each["description"] for each in operation.get("parameters", [])), path
    for model in ("Job", "Sampler", "Stop", "Extension", "Point"):
        for name, field in document["components"]["schemas"][model]["properties"].items():
            assert field["description"], (model, name)


def test_the_examples_work(service, document):
    schemas = document["components"]["schemas"]
    assert service.json("POST", "/targets/evaluate", schemas["Point"]["examples"][0])["gradient"]
    job_id = service.submit(schemas["Job"]["examples"][0])
    assert service.http.delete(f"/v1/jobs/{job_id}").status_code == 204


def test_generated_requests_get_no_server_error(service, document):
    for result in schemathesis.openapi.from_dict(document).get_all_operations():
        fuzz(service, result.ok())


def fuzz(service, operation):
    job_id = service.run(small(draws=10))

    @settings(
        max_examples=25,
        derandomize=True,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    @given(strategies.one_of([operation.as_strategy(generation_mode=m) for m in GenerationMode]))
    def send(case):
        if "id" in (case.path_parameters or {}) and len(str(case.path_parameters["id"])) % 3:
            case.path_parameters["id"] = job_id
        reply = case.call(base_url=service.url, timeout=120, proxies={"no_proxy": "127.0.0.1"})
        if reply.status_code == 201:
            service.http.delete(f"/v1/jobs/{reply.json()['id']}")
        case.validate_response(reply, checks=CHECKS)

    send()
    service.http.delete(f"/v1/jobs/{job_id}")
