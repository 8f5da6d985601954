"""One short use of each library that rahmc declares. `make test-lowest` runs it on the oldest."""

import json
import subprocess
import sys

import arviz
import httpx
import numpy as np
import numpyro
import pandas as pd
import pymc as pm
import pytest

import rahmc
from tests.serving import clean_environment

pytestmark = pytest.mark.slow

JOB = """
target: {kind: expression, parameters: {mu: {}}, log_density: "sum(normal_logpdf(y, mu, 1))"}
seed: 1
"""
TABLES = {
    "y.parquet": lambda path: pd.DataFrame({"y": [1.0, 3.0]}).to_parquet(path),
    "y.tbl": lambda path: path.write_text("|  y   |\n|double|\n   1.0  \n   3.0  \n"),
    "y.csv": lambda path: path.write_text("y\n1\n3\n"),
}


def command(*arguments, cwd):
    line, environment = [sys.executable, "-m", "rahmc_service", *arguments], clean_environment()
    done = subprocess.run(line, cwd=cwd, env=environment, capture_output=True, text=True)
    assert "Traceback" not in done.stderr
    return done


def test_the_command_reads_runs_plots_saves_and_refuses(service, tmp_path):
    for name, write in TABLES.items():
        write(tmp_path / name)
        assert "2 rows" in command("data", name, cwd=tmp_path).stdout
    (tmp_path / "job.yaml").write_text(JOB)
    arguments = "job.yaml", "--data", "y.csv", "--url", service.url, "--plot", "job.pdf", "--json"
    assert json.loads(command("run", *arguments, cwd=tmp_path).stdout)["summary"]["converged"]
    draws = arviz.from_netcdf(tmp_path / "job.nc").posterior["mu"]
    assert draws.mean() == pytest.approx(2, abs=0.1)
    assert "--workers" in command("serve", "--help", cwd=tmp_path).stdout
    assert command("run", "job.yaml", "--draws", "many", cwd=tmp_path).returncode == 2


def test_the_service_describes_itself_and_takes_an_upload(service):
    with httpx.Client(base_url=service.url, trust_env=False, timeout=120) as http:
        for path in ("/", "/docs", "/openapi.json", "/metrics", "/v1/targets", "/v1/jobs"):
            assert http.get(path).status_code == 200
        files = {"job": ("job.yaml", JOB), "data": ("y.csv", "y\n1\n3\n")}
        assert http.post("/v1/jobs/upload", files=files).status_code == 201
        assert http.post("/v1/jobs", json={}).json()["detail"][0]["field"] == "target"


def test_each_kind_of_model_is_sampled(service):
    def mixture():
        law = numpyro.distributions
        which = numpyro.sample("which", law.Bernoulli(0.5), infer={"enumerate": "parallel"})
        numpyro.sample("x", law.Normal(2.5 + which, 1))

    with pm.Model() as model:
        pm.TruncatedNormal("x", 3, 1, lower=-3)
    stan = rahmc.from_stan("parameters { real x; } model { x ~ normal(3, 1); }")
    for target in (model, rahmc.from_numpyro(mixture), stan):
        result = rahmc.sample(target, seed=1, url=service.url)
        assert np.mean(result.posterior["x"].values) == pytest.approx(3, abs=0.15)
