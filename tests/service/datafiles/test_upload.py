import json

import httpx
import pytest

from rahmc_client import Client
from tests.client.jobs import NORMAL, QUICK

JOB = json.dumps(QUICK | {"target": NORMAL | {"data": {}}})
JOB_FILE = ("job", ("job.json", JOB))
TABLE = ("data", ("y.csv", "site;y\nA;10,5\nB;-20,5\n".encode("utf-16")))


@pytest.fixture
def upload(service):
    with httpx.Client(base_url=service.url, timeout=120, trust_env=False) as http:
        yield lambda **request: http.post("/v1/jobs/upload", **request)


def test_a_job_file_and_a_table_start_one_job_however_often_they_are_sent(service, upload):
    request = {"files": [JOB_FILE, TABLE], "headers": {"Idempotency-Key": "an upload"}}
    first, again = upload(**request), upload(**request)
    assert (first.status_code, again.json()["id"]) == (201, first.json()["id"])
    job = Client(service.url).job(first.json()["id"])
    job.wait()
    assert job.draws("mu").mean((0, 1)) == pytest.approx([10.5, -20.5], abs=0.2)


def test_a_browsers_form_has_the_job_as_text_and_may_have_no_file(upload):
    parts = [("job", (None, json.dumps(QUICK))), ("data", ("", b""))]
    assert upload(files=parts).status_code == 201


MALFORMED = {"content": b"--x", "headers": {"Content-Type": "multipart/form-data; boundary=y"}}


@pytest.mark.parametrize(
    ("request_", "field", "message"),
    [
        ({"files": [JOB_FILE, ("data", ("y.csv", "x,y\n1,\n"))]}, "data", "column 'y', row 2"),
        ({"files": [JOB_FILE, ("data", (None, "y.csv"))]}, "data", "put @ before"),
        ({"files": [("job", ("job.yaml", "a: [")), TABLE]}, "job", "not valid YAML"),
        ({"files": [TABLE]}, "job", "exactly one job"),
        ({"files": [JOB_FILE, ("csv", TABLE[1])]}, None, "named 'csv'"),
        ({"files": [JOB_FILE]}, "target.log_density", "'y'"),
        ({"files": [JOB_FILE, ("data", ("y.csv", "x\n1\n"))]}, "target.log_density", "has no 'y'"),
        ({"files": [("job", ("job.toml", "target = 2024-01-01"))]}, "target", ""),
        ({"json": QUICK}, "Content-Type", "multipart/form-data"),
        (MALFORMED, None, "the form"),
    ],
)
def test_a_bad_upload_is_refused_with_the_part_at_fault(upload, request_, field, message):
    reply = upload(**request_)
    fault = reply.json()["detail"][0]
    assert (reply.status_code, fault["field"]) == (422, field)
    assert message in fault["message"]
