import json
from pathlib import Path

import pytest

from rahmc_service.datafiles import read_job

EXAMPLES = Path(__file__).parents[3] / "examples"


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_pages_run_only_the_services_own_scripts(service, path):
    policy = service.http.get(path).raise_for_status().headers["Content-Security-Policy"]
    assert {"default-src 'none'", "script-src 'self'"} <= set(policy.split("; "))
    assert "unsafe" not in policy


@pytest.mark.parametrize("path", ["js/main.js", "vendor/plotly.js"])
def test_a_file_that_the_browser_has_is_not_sent_again(service, path):
    first = service.http.get(f"/static/{path}").raise_for_status()
    assert first.headers["Cache-Control"] == "no-cache"
    again = service.http.get(f"/static/{path}", headers={"If-None-Match": first.headers["ETag"]})
    assert again.status_code == 304


@pytest.mark.parametrize("path", ["%2e%2e/routes.py", "vendor/%2e%2e/%2e%2e/files.py", "js", "%00"])
def test_nothing_else_is_served(service, path):
    assert service.http.get(f"/static/{path}").status_code == 404


@pytest.mark.parametrize(
    ("name", "job", "data"),
    [
        ("galaxies", "galaxies.yaml", "galaxies.csv"),
        ("period", "period/job.yaml", "period/star.csv"),
    ],
)
def test_the_forms_examples_are_those_of_the_repository(service, name, job, data):
    listed = json.loads(service.http.get("/static/examples/index.json").content)
    (example,) = (each for each in listed if each["id"] == name)
    assert example["job"] == read_job((EXAMPLES / job).read_bytes(), job)
    shipped = service.http.get(f"/static/examples/{example['file']}").content
    assert shipped == (EXAMPLES / data).read_bytes()
