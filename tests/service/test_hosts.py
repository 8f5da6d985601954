"""Hosts with few CPUs or little memory, and clusters that refuse."""

import io
import json
import os
import shutil

import numpy as np
import pytest

from rahmc_service.datafiles import Options
from rahmc_service.errors import Refusal
from rahmc_service.http.routes import upload
from tests.client.jobs import QUICK
from tests.serving import start_service, wait_until


def test_an_upload_that_outgrows_the_store_is_refused(monkeypatch):
    monkeypatch.setattr(upload, "MOST_STORED_BYTES", 1000)
    np.savez_compressed(file := io.BytesIO(), y=np.full(100, 1 / 3))
    job = upload._Part(json.dumps({"target": {"kind": "plugin"}}).encode(), "job.json")
    with pytest.raises(Refusal, match="store holds at most 1,000"):
        upload._assemble(job, [upload._Part(file.getvalue(), "y.npz")], Options())


def test_a_preview_shows_what_a_file_is_read_as(service):
    form = {"files": {"data": ("rv.dat", b"# night 1\n1 2.5\n2 3.5\n")}, "data": {"columns": "t,y"}}
    found = service.http.post("/v1/data/preview", **form).json()
    assert [(c["name"], c["type"], c["last"]) for c in found["columns"]] == [
        ("t", "integer", [1, 2]),
        ("y", "number", [2.5, 3.5]),
    ]
    assert (found["rows"], found["skipped"]) == (2, [{"line": 1, "text": "# night 1"}])
    assert "has no header" in service.http.post("/v1/data/preview", files=form["files"]).text


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("taskset"), reason="needs taskset")
def test_a_service_held_to_one_cpu_starts_one_worker():
    prefix = ["taskset", "-c", str(min(os.sched_getaffinity(0)))]
    with start_service(env={"RAHMC_WORKERS": ""}, prefix=prefix) as service:
        service.run(QUICK)
        assert service.json("GET", "/health")["workers"] == 1
        assert sum("ray::Actor" in " ".join(own.cmdline()) for own in service.family()) == 1


@pytest.mark.slow
def test_a_machine_short_of_memory_says_so():
    tight = {"RAY_memory_usage_threshold": 0.0001, "RAY_memory_monitor_refresh_ms": 50}
    with start_service(env=tight, healthy=False) as service:
        job_id = service.submit(QUICK)
        wait_until(lambda: "out of memory" in service.http.get("/v1/health").text, "the cause")
        status = service.status(job_id)
        assert "out of memory" in (status["waiting"] or status["error"]["message"])
